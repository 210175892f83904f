#include "agent/plan/vcpu_refusal.h"

#include <algorithm>
#include <functional>
#include <limits>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "agent/model/vm_records.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// Each probe beside a table is a demand test, so only the emptiest cores are searched.
constexpr size_t kCoresSearched = 4;

v1::Refusal WithoutCandidates(const Snapshot& node, const v1::VcpuRequest& vcpu,
                              const Obstacles& obstacles) {
  if (obstacles.rooted_on && !MayUse(vcpu, *obstacles.rooted_on)) {
    if (obstacles.has_jobs) {
      return MakeRefusal(v1::Refusal::REASON_BUSY,
                         absl::StrCat("has jobs pending on core ", *obstacles.rooted_on,
                                      "; it can move when they have ended"));
    }
    return MakeRefusal(v1::Refusal::REASON_NEEDS_RESTART,
                       absl::StrCat("runs on core ", *obstacles.rooted_on,
                                    " and cannot move without a gap in its promise; allow that "
                                    "core, or restart the VM"));
  }
  std::vector<int> online;
  for (const auto& [core, load] : node.holdings.loads()) {
    if (load.online()) online.push_back(core);
  }
  if (std::ranges::any_of(online, [&](int core) { return node.MayPlace(vcpu, core); })) {
    return MakeRefusal(v1::Refusal::REASON_NOT_IN_TABLE,
                       "has class table, but no table on a core that it may use has entries for "
                       "it; load one with `slotctl table`");
  }
  std::vector<std::string> limits;
  if (vcpu.has_core()) limits.push_back(absl::StrCat("asks for core ", vcpu.core()));
  if (!vcpu.allowed_cores().empty()) {
    limits.push_back("is pinned to CPUs " +
                     FormatCpuList({vcpu.allowed_cores().begin(), vcpu.allowed_cores().end()}));
  }
  if (const auto cpuset = node.cpusets.find(vcpu.partition()); cpuset != node.cpusets.end()) {
    const std::vector<int>& cpus = cpuset->second;
    limits.push_back(absl::StrCat("is in the partition ", Quoted(vcpu.partition()),
                                  ", whose cpuset has ",
                                  cpus.empty() ? "no CPU" : "CPUs " + FormatCpuList(cpus)));
  }
  return MakeRefusal(
      v1::Refusal::REASON_NO_ALLOWED_CORE,
      absl::StrCat(limits.empty() ? "needs a core" : absl::StrJoin(limits, " and "),
                   online.empty() ? ", but no managed core is online"
                                  : ", which leaves none of the managed cores that are online (" +
                                        FormatCpuList(online) + "); allow one of them"));
}

void FindWhatFits(const Snapshot& node, const Demand& demand,
                  const std::vector<std::pair<int, const CoreLoad*>>& cores, v1::Refusal& refusal) {
  absl::Duration least = absl::InfiniteDuration();
  refusal.set_core(cores.front().first);
  for (const auto& candidate : cores) {
    const CoreLoad& load = *candidate.second;
    const auto fits = [&](const Budget& budget) { return load.Fits(budget); };
    const CoreTiming timing = node.TimingOf(load);
    const uint32_t most_ppm = MostUtilizationThatFits(demand.latency, timing, fits).value_or(0);
    if (most_ppm > refusal.fitting_utilization_ppm()) {
      refusal.set_fitting_utilization_ppm(most_ppm);
      refusal.set_core(candidate.first);
    }
    least =
        std::min(least, LeastLatencyThatFits(demand.utilization_ppm, timing, fits).value_or(least));
  }
  if (least <= absl::Microseconds(std::numeric_limits<uint32_t>::max())) {
    refusal.set_fitting_latency_us(
        absl::ToInt64Microseconds(absl::Ceil(least, absl::Microseconds(1))));
  }
}

std::string InWords(const Demand& demand) {
  return absl::StrCat(FormatUtilization(demand.utilization_ppm), " within ",
                      FormatTimeSpan(demand.latency));
}

std::string WhatWouldFit(const Demand& demand, const v1::Refusal& refusal) {
  std::vector<std::string> choices;
  if (refusal.fitting_utilization_ppm() != 0) {
    choices.push_back(InWords({refusal.fitting_utilization_ppm(), demand.latency}));
  }
  if (refusal.fitting_latency_us() != 0) {
    choices.push_back(
        InWords({demand.utilization_ppm, absl::Microseconds(refusal.fitting_latency_us())}));
  }
  if (choices.empty()) return "Neither a smaller share nor a longer latency alone would fit";
  return "What would fit: " + absl::StrJoin(choices, ", or ");
}

v1::Refusal WithoutCapacity(const Snapshot& node, const v1::VcpuRequest& vcpu,
                            const Obstacles& obstacles) {
  auto cores = obstacles.candidates;
  std::ranges::stable_sort(cores, std::greater(),
                           [](const auto& core) { return core.second->FreePpm(); });
  cores.resize(std::min(cores.size(), kCoresSearched));
  const Demand demand = DemandOf(vcpu);
  v1::Refusal refusal = MakeRefusal(v1::Refusal::REASON_NO_CAPACITY, "");
  FindWhatFits(node, demand, cores, refusal);

  const CoreLoad& load = *std::ranges::find_if(cores, [&](const auto& core) {
                            return core.first == static_cast<int>(refusal.core());
                          })->second;
  const CoreTiming timing = node.TimingOf(load);
  const absl::StatusOr<Budget> budget = MapDemand(demand, timing);
  const std::string where = absl::StrCat("core ", refusal.core(),
                                         obstacles.rooted_on ? ", where it runs,"
                                         : cores.size() > 1  ? ", the best that it may use,"
                                                             : "");
  std::string why;
  if (demand.latency < timing.margin + 2 * timing.slot) {
    refusal.set_reason(v1::Refusal::REASON_LATENCY_TOO_SHORT);
    why = absl::StrCat("but slots of ", FormatTimeSpan(timing.slot), " and a margin of ",
                       FormatTimeSpan(timing.margin), " allow no latency below ",
                       FormatTimeSpan(timing.margin + 2 * timing.slot));
  } else if (budget.ok() && load.StaysUnderCap(*budget)) {
    why = absl::StrCat("but the table of ", where, " leaves no room for ", budget->budget_slots,
                       " of every ", budget->period_slots, " slots");
  } else {
    why = absl::StrCat("which takes ", FormatUtilization(budget.value_or(Budget{1, 1}).SharePpm()),
                       " of a core, but ", where, " has ", FormatUtilization(load.FreePpm()),
                       " free");
  }
  const std::optional<std::string> advice = RoundingAdvice(demand, timing);
  refusal.set_message(absl::StrCat("asks for ", InWords(demand), ", ", why, ". ",
                                   WhatWouldFit(demand, refusal), advice ? ". " + *advice : ""));
  return refusal;
}

v1::Refusal Explain(const Snapshot& node, const v1::VcpuRequest& vcpu, const Obstacles& obstacles) {
  if (!obstacles.unsupported.empty()) {
    return MakeRefusal(v1::Refusal::REASON_NOT_SUPPORTED,
                       "cannot be admitted: " + obstacles.unsupported);
  }
  if (obstacles.candidates.empty()) return WithoutCandidates(node, vcpu, obstacles);
  for (const auto& [core, verdict] : obstacles.verdicts) {
    if (verdict != SS_BUSY && verdict != SS_FULL) continue;
    v1::Refusal refusal =
        verdict == SS_BUSY
            ? MakeRefusal(v1::Refusal::REASON_BUSY,
                          absl::StrCat("must wait for an earlier change or for jobs on core ", core,
                                       "; try again later"))
            : MakeRefusal(v1::Refusal::REASON_LIMIT_REACHED,
                          absl::StrCat("would fit on core ", core,
                                       ", but that holds as many vCPUs as it can; release one"));
    refusal.set_core(core);
    return refusal;
  }
  return WithoutCapacity(node, vcpu, obstacles);
}

}  // namespace

v1::Refusal MakeRefusal(v1::Refusal::Reason reason, const std::string& message) {
  v1::Refusal refusal;
  refusal.set_reason(reason);
  refusal.set_message(message);
  return refusal;
}

v1::Refusal RefuseVcpu(const Snapshot& node, const std::string& vm, const v1::VcpuRequest& vcpu,
                       const Obstacles& obstacles) {
  v1::Refusal refusal = Explain(node, vcpu, obstacles);
  refusal.set_vcpu(vcpu.id());
  refusal.set_message(absl::StrCat(VcpuName(vm, vcpu.id()), " ", refusal.message()));
  return refusal;
}

}  // namespace slotshift::agent
