// slotctl status: whether all promises hold, the problems, the engine, and each core's load.
#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/overheads.h"
#include "orchestrator-client/slotctl/text.h"
#include "orchestrator-client/slotctl/verdict.h"
#include "orchestrator-client/slotctl/vm_tables.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

// A label takes eight columns.
void SayLabelled(const std::string& line, bool wide) {
  if (wide) return Say(line);
  SayWrapped(line, 8);
}

void PrintHeading(const v1::GetStatusResponse& status, bool wide) {
  const auto say = [&](const std::string& line) { SayLabelled(line, wide); };
  const v1::EngineInfo& engine = status.engine();
  const absl::Duration up =
      absl::Trunc(absl::Now() - TimeOf(status.start_time()), absl::Seconds(1));
  say(absl::StrCat("Node    ", status.node(), ", slotshiftd ", status.version(), ", up ",
                   RoughTime(up)));
  say(absl::StrCat("Engine  ", engine.name(),
                   engine.enforces() ? "" : " (admits only: NOTHING IS ENFORCED)"));
  for (const std::string& note : engine.notes()) say("        " + note);
  say(absl::StrCat("Slots   ", FormatTimeSpan(absl::Microseconds(engine.slot_us())),
                   engine.aligned_to_tai() ? " on CLOCK_TAI" : "", ", margin ",
                   FormatTimeSpan(absl::Microseconds(engine.margin_us())), ", at most ",
                   FormatUtilization(engine.cap_ppm()), " of a core promised"));
  if (engine.has_costs()) {
    const v1::Costs& costs = engine.costs();
    say(absl::StrCat("Costs   a switch ", RoughTime(absl::Nanoseconds(costs.switch_ns())),
                     ", a wake-up ", RoughTime(absl::Nanoseconds(costs.wakeup_ns())), ", a timer ",
                     RoughTime(absl::Nanoseconds(costs.timer_ns())), ", the host ",
                     RoughShare(costs.host_ppm()), " (measured)"));
  }
  say(absl::StrCat("Holds   ", Counted(status.vms(), "VM"), " with ",
                   Counted(status.vcpus(), "vCPU")));
}

std::string UnlessZero(uint64_t count) { return count == 0 ? "" : absl::StrCat(count); }

void PrintLoads(const v1::GetStatusResponse& status) {
  TextTable table({">CORE", "LOAD", ">PROMISED", ">FREE", ">VCPUS", "~POLICY"});
  for (const v1::CoreStatus& core : status.cores()) {
    const v1::CoreCapacity& load = core.capacity();
    table.Add({absl::StrCat(load.core()),
               LoadText(load, load.reserved_ppm(), status.engine().cap_ppm()),
               RoughShare(load.reserved_ppm()), RoughShare(load.free_ppm()),
               absl::StrCat(load.reserved_vcpus() + load.best_effort_vcpus()), PolicyText(core)});
  }
  Say("");
  table.PrintFitted();
}

void PrintCores(const v1::GetStatusResponse& status) {
  TextTable table({">CORE", "LOAD", ">PROMISED", ">FREE", ">TABLE", ">VCPUS", ">BEST-EFFORT",
                   ">JOBS", "POLICY", ">LATE SLOTS", ">MISSED", ">PHASE ERROR"});
  const bool counted = CountsSlots(status.engine());
  for (const v1::CoreStatus& core : status.cores()) {
    const v1::CoreCapacity& load = core.capacity();
    table.Add(
        {absl::StrCat(load.core()), LoadText(load, load.reserved_ppm(), status.engine().cap_ppm()),
         RoughShare(load.reserved_ppm()), RoughShare(load.free_ppm()),
         load.table_ppm() == 0 ? "" : RoughShare(load.table_ppm()),
         absl::StrCat(load.reserved_vcpus()), UnlessZero(load.best_effort_vcpus()),
         UnlessZero(load.pending_jobs()), PolicyText(core),
         counted ? absl::StrCat(core.late_slots()) : "",
         counted ? absl::StrCat(core.missed_jobs()) : "",
         core.phase_error_ns() == 0 ? "" : RoughTime(absl::Nanoseconds(core.phase_error_ns()))});
  }
  Say("");
  table.Print();
}

std::string FrequencyShares(const v1::CoreStatus& core) {
  uint64_t total_us = 0;
  for (const v1::FrequencyTime& at : core.frequencies()) total_us += at.time_us();
  std::vector<std::string> shares;
  for (const v1::FrequencyTime& at : core.frequencies()) {
    if (at.time_us() == 0 || at.frequency_khz() == 0) continue;
    const double percent =
        100.0 * static_cast<double>(at.time_us()) / static_cast<double>(total_us);
    shares.push_back(absl::StrFormat("%d MHz %.1f%%", at.frequency_khz() / 1000, percent));
  }
  return absl::StrJoin(shares, ", ");
}

std::string RaiseText(const v1::CoreStatus& core) {
  if (core.raise_us() == 0) return "";
  const std::string time = RoughTime(absl::Microseconds(core.raise_us()));
  switch (core.raise_source()) {
    case v1::CoreStatus::RAISE_SOURCE_DECLARED:
      return time + ", declared";
    case v1::CoreStatus::RAISE_SOURCE_MEASURED:
      return time + ", measured";
    case v1::CoreStatus::RAISE_SOURCE_CONFIGURED:
      return time + ", configured";
    default:
      return time + ", assumed";
  }
}

void PrintPowerStates(const v1::GetStatusResponse& status) {
  TextTable table({">CORE", ">SLEEPS", ">ASLEEP", "A RAISE TAKES", "TIME AT EACH FREQUENCY"});
  bool any = false;
  for (const v1::CoreStatus& core : status.cores()) {
    const std::string shares = FrequencyShares(core);
    any = any || core.sleeps() > 0 || !shares.empty();
    table.Add({absl::StrCat(core.capacity().core()), absl::StrCat(core.sleeps()),
               RoughTime(absl::Microseconds(core.asleep_us())), RaiseText(core), shares});
  }
  if (!any) return;
  Say("");
  table.Print();
}

void PrintEnergy(const v1::GetStatusResponse& status, bool wide) {
  const auto say = [&](const std::string& line) { SayLabelled(line, wide); };
  Say("");
  for (const v1::Energy& energy : status.energy()) say("Energy  " + EnergyText(energy));
  std::map<std::string, std::vector<int>> cores_by_obstacle;
  for (const v1::CoreStatus& core : status.cores()) {
    cores_by_obstacle[core.frequency_obstacle()].push_back(
        static_cast<int>(core.capacity().core()));
  }
  for (const auto& [obstacle, cores] : cores_by_obstacle) {
    say(absl::StrCat("Policy  ", SlowingPolicies(), " are ", obstacle.empty() ? "" : "not ",
                     "possible on core", cores.size() == 1 ? " " : "s ", FormatCpuList(cores),
                     obstacle.empty() ? "" : ": ", obstacle));
  }
}

void PrintStatus(const Invocation& call, const v1::GetStatusResponse& status,
                 const NodeVerdict& verdict) {
  const bool wide = call.Has("--wide") || call.Has("--histograms");
  SayWrapped(verdict.line);
  for (const std::string& problem : status.problems()) PrintProblem(problem, wide);
  if (call.Has("--check")) return;
  Say("");
  PrintHeading(status, wide);
  if (wide) {
    PrintCores(status);
    PrintPowerStates(status);
  } else {
    PrintLoads(status);
  }
  PrintEnergy(status, wide);
  if (wide) PrintOverheads(status, call.Has("--histograms"));
}

absl::Status RunStatus(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  v1::ListResponse held;
  if (!call.json() || call.Has("--check")) {
    SS_ASSIGN_OR_RETURN(held, agent.List());
  }
  SS_ASSIGN_OR_RETURN(const v1::GetStatusResponse status, agent.GetStatus());
  const NodeVerdict verdict = JudgeNode(status, held);
  if (call.json()) {
    Json::From(status).Print();
  } else {
    PrintStatus(call, status, verdict);
  }
  if (verdict.all_hold || !call.Has("--check")) return absl::OkStatus();
  return absl::FailedPreconditionError(call.json() ? verdict.line : "");
}

Command DescribeStatus() {
  return {
      .name = "status",
      .summary = "Say whether all promises hold, and show the node",
      .examples =
          "  slotctl status\n  slotctl status --check || echo alarm\n  slotctl status "
          "--wide\n",
      .options = {{"--check", "",
                   "Print only the verdict and the problems, and exit 1 unless all promises hold"},
                  {"--wide", "", "Add each core's counters, frequencies and overheads"},
                  {"--histograms", "", "As --wide, and draw each overhead's histogram"}},
      .run = RunStatus};
}

const Registration kStatus(DescribeStatus);

}  // namespace
}  // namespace slotshift::client
