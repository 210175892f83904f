// slotctl top: cores and vCPUs live. Each figure is a rate between two readings of the counters.
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <limits>
#include <map>
#include <optional>
#include <span>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/sizing.h"
#include "orchestrator-client/slotctl/verdict.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

// Nothing where the engine does not count it, or where the counter has just started anew.
using Rate = std::optional<int64_t>;

struct NodeReading {
  v1::ListResponse held;
  v1::GetStatusResponse status;
};

struct VcpuRates {
  const v1::Vm* vm = nullptr;
  const v1::Vcpu* vcpu = nullptr;
  Rate got_ppm{};
  Rate used_ppm{};
  Rate wakeups_per_second{};
  Rate mean_wait_ns{};
};

struct CoreRates {
  const v1::CoreStatus* core = nullptr;
  Rate used_ppm{};
  Rate asleep_ppm{};
  Rate mean_khz{};
};

struct NodeRates {
  std::vector<CoreRates> cores;
  std::vector<VcpuRates> vcpus;
};

absl::StatusOr<NodeReading> ReadNode(const Client& agent) {
  NodeReading reading;
  SS_ASSIGN_OR_RETURN(reading.held, agent.List());
  SS_ASSIGN_OR_RETURN(reading.status, agent.GetStatus());
  return reading;
}

// Since its promise began. Delivery.delivered_ppm is too coarse to take a difference of.
absl::Duration TimeGot(const v1::Delivery& delivery, absl::Duration slot) {
  absl::Duration got = slot * delivery.granted_full_speed_slots();
  for (const auto& loss : delivery.losses()) got -= absl::Microseconds(loss.lost_us());
  return got;
}

void SetVcpuRates(const v1::Vcpu& before, const v1::EngineInfo& engine, VcpuRates& rates) {
  const v1::Vcpu& now = *rates.vcpu;
  if (!CountersContinue(before, now)) return;
  const absl::Duration slot = absl::Microseconds(engine.slot_us());
  const absl::Duration time =
      slot * (now.delivery().elapsed_slots() - before.delivery().elapsed_slots());
  rates.used_ppm =
      ShareOf(absl::Microseconds(now.usage().used_us() - before.usage().used_us()), time);
  if (now.reserved_ppm() != 0 && CountsSlots(engine)) {
    rates.got_ppm = ShareOf(
        std::max(TimeGot(now.delivery(), slot) - TimeGot(before.delivery(), slot), {}), time);
  }
  if (!now.usage().has_wakeups()) return;
  const uint64_t wakeups = now.usage().wakeups() - before.usage().wakeups();
  rates.wakeups_per_second = (absl::Seconds(wakeups) + time / 2) / time;
  if (wakeups == 0) return;
  rates.mean_wait_ns =
      (now.usage().waits().total_ns() - before.usage().waits().total_ns()) / wakeups;
}

void SetCoreRates(const v1::CoreStatus& before, absl::Duration time, CoreRates& rates) {
  const v1::CoreStatus& now = *rates.core;
  if (time <= absl::ZeroDuration() || now.asleep_us() < before.asleep_us()) return;
  rates.asleep_ppm = ShareOf(absl::Microseconds(now.asleep_us() - before.asleep_us()), time);
  std::map<int64_t, int64_t> us_at_khz;
  for (const auto& at : now.frequencies()) us_at_khz[at.frequency_khz()] += at.time_us();
  for (const auto& at : before.frequencies()) us_at_khz[at.frequency_khz()] -= at.time_us();
  int64_t total_us = 0;
  int64_t khz_us = 0;
  for (const auto& [khz, us] : us_at_khz) {
    if (us < 0) return;
    total_us += khz == 0 ? 0 : us;
    khz_us += khz * us;
  }
  if (total_us != 0) rates.mean_khz = khz_us / total_us;
}

// The result points into `now`.
NodeRates RatesBetween(const NodeReading& before, const NodeReading& now) {
  const v1::EngineInfo& engine = now.status.engine();
  std::map<std::pair<std::string, uint32_t>, const v1::Vcpu*> earlier;
  for (const v1::Vm& vm : before.held.vms()) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) earlier[{vm.name(), vcpu.request().id()}] = &vcpu;
  }
  NodeRates rates;
  std::map<uint32_t, int64_t> used_ppm;
  for (const v1::Vm& vm : now.held.vms()) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      VcpuRates& own = rates.vcpus.emplace_back(VcpuRates{&vm, &vcpu});
      const auto found = earlier.find({vm.name(), vcpu.request().id()});
      if (found != earlier.end()) SetVcpuRates(*found->second, engine, own);
      // A split vCPU has one counter. Its first core's part of the budget is used first.
      const int64_t used = own.used_ppm.value_or(0);
      const int64_t first =
          vcpu.has_second_core()
              ? ShareOf(absl::Nanoseconds(vcpu.budget_ns() - vcpu.second_budget_ns()),
                        absl::Nanoseconds(vcpu.period_ns()))
              : used;
      used_ppm[vcpu.core()] += std::min(used, first);
      used_ppm[vcpu.second_core()] += used - std::min(used, first);
    }
  }
  const absl::Duration time =
      absl::Microseconds(engine.slot_us()) *
      static_cast<int64_t>(now.status.now_slot() - before.status.now_slot());
  for (const v1::CoreStatus& core : now.status.cores()) {
    CoreRates& own = rates.cores.emplace_back(CoreRates{&core});
    if (engine.enforces()) own.used_ppm = used_ppm[core.capacity().core()];
    for (const v1::CoreStatus& old : before.status.cores()) {
      if (CountsSlots(engine) && old.capacity().core() == core.capacity().core()) {
        SetCoreRates(old, time, own);
      }
    }
  }
  // What a short screen must not cut off comes first.
  std::ranges::stable_sort(rates.vcpus, std::greater(), [](const VcpuRates& each) {
    return std::pair(!ProblemsOf(*each.vm).empty(), each.used_ppm.value_or(0));
  });
  return rates;
}

std::string PowerText(const NodeReading& before, const NodeReading& now) {
  double watts = 0;
  const auto& zones = now.status.energy();
  if (zones.empty() || zones.size() != before.status.energy_size()) return "";
  for (int zone = 0; zone < zones.size(); ++zone) {
    const v1::Energy& old = before.status.energy(zone);
    if (zones[zone].seconds() <= old.seconds()) return "";
    watts += (zones[zone].joules() - old.joules()) / (zones[zone].seconds() - old.seconds());
  }
  return absl::StrFormat(", %.1f W%s", watts,
                         zones[0].source() == v1::Energy::SOURCE_RAPL ? "" : " (modelled)");
}

std::string ShareOrDash(Rate ppm) { return ppm ? RoughShare(*ppm) : "-"; }

void PrintFrame(const NodeReading& before, const NodeReading& now, size_t most_lines) {
  const NodeRates rates = RatesBetween(before, now);
  // Two titles, two empty lines, the last line and the cursor's.
  size_t other_lines = 6;
  other_lines += SayWrapped(JudgeNode(now.status, now.held).line);
  other_lines += SayWrapped(
      absl::StrCat(absl::FormatTime("%T  ", absl::Now(), absl::LocalTimeZone()), now.status.node(),
                   ", ", Counted(now.status.vms(), "VM"), PowerText(before, now)));
  const size_t rows = std::max(most_lines, other_lines + 2) - other_lines;
  const size_t core_rows =
      std::min(rates.cores.size(), std::max(rows / 2, rows - std::min(rows, rates.vcpus.size())));
  const size_t vcpu_rows = std::min(rates.vcpus.size(), rows - core_rows);

  TextTable cores({">CORE", "LOAD", ">USED", ">PROMISED", ">ASLEEP", ">MHZ", "~POLICY"});
  for (const CoreRates& each : std::span(rates.cores).first(core_rows)) {
    const v1::CoreCapacity& load = each.core->capacity();
    cores.Add({absl::StrCat(load.core()), LoadText(load, each.used_ppm.value_or(0), kWholeCorePpm),
               ShareOrDash(each.used_ppm), RoughShare(load.reserved_ppm()),
               ShareOrDash(each.asleep_ppm),
               each.mean_khz ? absl::StrCat(*each.mean_khz / 1000) : "-", PolicyText(*each.core)});
  }
  Say("");
  cores.PrintFitted();
  TextTable vcpus(
      {"~VM", ">VCPU", ">CORE", ">SHARE", ">GOT", ">USED", ">WAKES/S", ">WAIT", "STATE"});
  for (const VcpuRates& each : std::span(rates.vcpus).first(vcpu_rows)) {
    const v1::Vcpu& vcpu = *each.vcpu;
    vcpus.Add({each.vm->name(), absl::StrCat(vcpu.request().id()), CoreText(vcpu),
               vcpu.reserved_ppm() == 0 ? "-" : RoughShare(vcpu.reserved_ppm()),
               ShareOrDash(each.got_ppm), ShareOrDash(each.used_ppm),
               each.wakeups_per_second ? absl::StrCat(*each.wakeups_per_second) : "-",
               each.mean_wait_ns ? RoughTime(absl::Nanoseconds(*each.mean_wait_ns)) : "-",
               StateOf(*each.vm, vcpu)});
  }
  if (vcpu_rows != 0) {
    Say("");
    vcpus.PrintFitted();
  }
  const size_t hidden = rates.cores.size() + rates.vcpus.size() - core_rows - vcpu_rows;
  if (hidden != 0) Say(absl::StrCat("No room for ", Counted(hidden, "more line"), "."));
}

Json WithRates(Json object, const std::vector<std::pair<const char*, Rate>>& rates) {
  for (const auto& [key, rate] : rates) {
    if (rate) object.Set(key, *rate);
  }
  return object;
}

void PrintFrameAsJson(const NodeRates& rates) {
  Json cores = Json::Array();
  for (const CoreRates& each : rates.cores) {
    const v1::CoreCapacity& load = each.core->capacity();
    cores.Add(WithRates(Json::Object(), {{"core", load.core()},
                                         {"reserved_ppm", load.reserved_ppm()},
                                         {"used_ppm", each.used_ppm},
                                         {"asleep_ppm", each.asleep_ppm},
                                         {"mean_khz", each.mean_khz}}));
  }
  Json vcpus = Json::Array();
  for (const VcpuRates& each : rates.vcpus) {
    vcpus.Add(WithRates(Json::Object().Set("vm", each.vm->name()),
                        {{"id", each.vcpu->request().id()},
                         {"core", each.vcpu->core()},
                         {"reserved_ppm", each.vcpu->reserved_ppm()},
                         {"got_ppm", each.got_ppm},
                         {"used_ppm", each.used_ppm},
                         {"wakeups_per_second", each.wakeups_per_second},
                         {"mean_wait_ns", each.mean_wait_ns}}));
  }
  Json::Object().Set("cores", cores).Set("vcpus", vcpus).Print();
}

size_t ScreenHeight() {
  winsize size = {};
  return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row != 0 ? size.ws_row : SIZE_MAX;
}

absl::Status RunTop(const Invocation& call) {
  constexpr int64_t kUntilStopped = std::numeric_limits<int64_t>::max();
  const bool redraws = isatty(STDOUT_FILENO) != 0 && !call.json();
  SS_ASSIGN_OR_RETURN(const int64_t frames,
                      call.Integer("--count", 1, kUntilStopped, redraws ? kUntilStopped : 1));
  const DurationRange usable = {absl::Milliseconds(100), absl::Hours(1)};
  SS_ASSIGN_OR_RETURN(const absl::Duration interval,
                      call.Duration("--interval", absl::Seconds(1), usable));
  if (interval < absl::Milliseconds(100) || interval > absl::Hours(1)) {
    return absl::InvalidArgumentError("--interval is out of range; write 100ms to 1h");
  }
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(NodeReading before, ReadNode(agent));
  for (int64_t frame = 0; frame < frames && std::cout.flush(); ++frame) {
    absl::SleepFor(interval);
    SS_ASSIGN_OR_RETURN(NodeReading now, ReadNode(agent));
    if (call.json()) {
      PrintFrameAsJson(RatesBetween(before, now));
    } else {
      std::cout << (redraws ? "\x1b[H\x1b[J" : frame == 0 ? "" : "\n");
      PrintFrame(before, now, ScreenHeight());
    }
    before = std::move(now);
  }
  return absl::OkStatus();
}

Command DescribeTop() {
  return {.name = "top",
          .summary = "Show what cores and vCPUs do just now, until Ctrl-C",
          .examples = "  slotctl top\n  slotctl top --interval 10s --count 6 > minute.txt\n",
          .options = {{"--interval", "DURATION", "The time that each frame covers (default 1s)"},
                      {"--count", "COUNT",
                       "Stop after so many frames (default 1, unless on a terminal)"}},
          .run = RunTop};
}

const Registration kTop(DescribeTop);

}  // namespace
}  // namespace slotshift::client
