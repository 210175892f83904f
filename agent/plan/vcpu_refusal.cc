#include "agent/plan/vcpu_refusal.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "agent/model/limits.h"
#include "agent/model/vm_records.h"
#include "reservation/mapping/whole_core.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// Each cause with its fix.
std::string FlawsOf(const Snapshot& node, const std::vector<int>& cores) {
  std::vector<std::string> texts;
  for (const Flaw& flaw : node.notes.flaws) {
    if (std::ranges::find_first_of(flaw.cores, cores) == flaw.cores.end()) continue;
    texts.push_back(absl::StrCat(flaw.cause, " (", flaw.fix, ")"));
  }
  return absl::StrJoin(texts, ", and ");
}

v1::Refusal WithoutFitCores(const Snapshot& node, const std::vector<int>& cores) {
  v1::Refusal refusal =
      MakeRefusal(v1::Refusal::REASON_UNFIT_HOST,
                  absl::StrCat("can be promised nothing, because ", FlawsOf(node, cores),
                               ". For a trial, set `allow-unfit-host = on` in slotshiftd.conf"));
  refusal.set_core(cores.front());
  return refusal;
}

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
  std::vector<int> drained = online;
  std::erase_if(drained, [&](int core) { return !node.Suits(vcpu, core); });
  if (!drained.empty()) {
    return MakeRefusal(v1::Refusal::REASON_DRAINED,
                       absl::StrCat("may use only cores that are drained (", FormatCpuList(drained),
                                    "); `slotctl drain --undo` opens them again"));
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
  if (!vcpu.numa_nodes().empty() && !node.IsPinnedFromItsMemory(vcpu)) {
    limits.push_back("has its memory on NUMA nodes " +
                     FormatCpuList({vcpu.numa_nodes().begin(), vcpu.numa_nodes().end()}));
  }
  for (const v1::VcpuRequest::Caches& caches : vcpu.caches()) {
    limits.push_back(absl::StrCat("has its <cachetune> or <memorytune> on level ", caches.level(),
                                  " cache ",
                                  FormatCpuList({caches.ids().begin(), caches.ids().end()})));
  }
  return MakeRefusal(
      v1::Refusal::REASON_NO_ALLOWED_CORE,
      absl::StrCat(limits.empty() ? "needs a core" : absl::StrJoin(limits, " and "),
                   online.empty() ? ", but no managed core is online"
                                  : ", which leaves none of the managed cores that are online (" +
                                        FormatCpuList(online) + "); allow one of them",
                   vcpu.allowed_cores().empty()
                       ? ""
                       : ", or take the pins out with `slotctl annotate --convert`"));
}

// On a core that has the share to spare.
const char* WhatIsInTheWay(const Snapshot& node, const CoreLoad& load) {
  if (!load.line().empty()) return "what the events of other vCPUs may take at once on ";
  if (load.table().slots != 0) return "the table of ";
  return node.engine.costs && load.split_vcpus() == 0
             ? "the measured cost of switches and wake-ups on "
             : "a split vCPU on ";
}

v1::Refusal WithoutCapacity(const Snapshot& node, const v1::VcpuRequest& vcpu,
                            const Obstacles& obstacles) {
  const auto [core, load] = *std::ranges::max_element(
      obstacles.candidates, {}, [](const auto& candidate) { return candidate.second->FreePpm(); });
  const Demand demand = DemandOf(vcpu);
  const CoreTiming timing = node.TimingOf(*load);
  const absl::StatusOr<Terms> terms = MapExactly(demand, timing);
  const absl::StatusOr<Terms> least = MapExactly({1, demand.latency}, timing);
  const std::string where =
      absl::StrCat("core ", core,
                   obstacles.rooted_on               ? ", where it runs,"
                   : obstacles.candidates.size() > 1 ? ", the best that it may use,"
                                                     : "");
  v1::Refusal refusal = MakeRefusal(v1::Refusal::REASON_NO_CAPACITY, "");
  refusal.set_core(core);
  std::string why;
  if (demand.by_events && !terms.ok()) {
    refusal.set_reason(v1::Refusal::REASON_LATENCY_TOO_SHORT);
    why = absl::StrCat("but ", terms.status().message());
  } else if (demand.by_events && load->StaysUnderCap(PartsOf(core, *terms).front())) {
    why = absl::StrCat("but with switches and wake-ups, ", where,
                       " could not keep that and its other promises if all events came at once");
  } else if (!demand.by_events &&
             (!terms.ok() || !least.ok() || least->SharePpm() > node.options.engine.cap_ppm)) {
    refusal.set_reason(v1::Refusal::REASON_LATENCY_TOO_SHORT);
    why = absl::StrCat(
        "but the margin of ", FormatTimeSpan(timing.margin), " for interrupts and switching ",
        timing.whole_slots ? absl::StrCat("and slots of ", FormatTimeSpan(timing.slot), " leave")
                           : "leaves",
        " too little of that to share a core");
  } else if (load->StaysUnderCap(PartsOf(core, *terms).front())) {
    why = absl::StrCat("but ", WhatIsInTheWay(node, *load), where, " leaves no room for ",
                       TermsInWords(*terms, timing.slot));
  } else {
    why = absl::StrCat("which takes ", FormatUtilization(terms->SharePpm()), " of a core, but ",
                       where, " has ", FormatUtilization(load->FreePpm()), " free");
  }
  if (const auto advice = RoundingAdvice(demand, timing)) absl::StrAppend(&why, ". ", *advice);
  // Under the cap, the measured costs can still keep it off an empty core.
  if (load->ReservedPpm() == 0 || FitsOnlyAWholeCore(demand, timing, node.options.engine.cap_ppm)) {
    absl::StrAppend(&why, ". ", kWholeCoreAdvice);
  } else if (!obstacles.unfit.empty()) {
    absl::StrAppend(&why, ". It could use more cores, but ", FlawsOf(node, obstacles.unfit));
  }
  refusal.set_message(absl::StrCat("asks for ", InWords(demand), ", ", why));
  return refusal;
}

v1::Refusal Explain(const Snapshot& node, const v1::VcpuRequest& vcpu, const Obstacles& obstacles) {
  if (!obstacles.unsupported.empty()) {
    return MakeRefusal(v1::Refusal::REASON_NOT_SUPPORTED,
                       "cannot be admitted: " + obstacles.unsupported);
  }
  if (obstacles.candidates.empty()) {
    return obstacles.unfit.empty() ? WithoutCandidates(node, vcpu, obstacles)
                                   : WithoutFitCores(node, obstacles.unfit);
  }
  if (obstacles.is_split) {
    return MakeRefusal(v1::Refusal::REASON_NEEDS_RESTART,
                       "runs split over two cores, and cannot take other terms or cores without a "
                       "gap in its promise; restart the VM");
  }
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

std::string InWords(const Demand& demand) {
  if (demand.by_events) {
    return absl::StrCat(FormatTimeSpan(demand.budget), " within ", FormatTimeSpan(demand.latency),
                        " for an event in every ", FormatTimeSpan(demand.period));
  }
  return absl::StrCat(FormatUtilization(demand.utilization_ppm), " within ",
                      FormatTimeSpan(demand.latency));
}

v1::Refusal RefuseForVcpuLimit(const std::string& vm) {
  return MakeRefusal(v1::Refusal::REASON_LIMIT_REACHED,
                     absl::StrCat(Quoted(vm), " would take the node past its ", kMostVcpusPerNode,
                                  " vCPUs; release a VM"));
}

v1::Refusal RefuseSwap(const std::string& vm) {
  return MakeRefusal(
      v1::Refusal::REASON_NEEDS_RESTART,
      absl::StrCat("the running vCPUs of ", Quoted(vm),
                   " would each need the room that another leaves; first make one smaller, or "
                   "restart the VM"));
}

v1::Refusal RefuseVcpu(const Snapshot& node, const std::string& vm, const v1::VcpuRequest& vcpu,
                       const Obstacles& obstacles) {
  v1::Refusal refusal = Explain(node, vcpu, obstacles);
  refusal.set_vcpu(vcpu.id());
  refusal.set_message(absl::StrCat(VcpuName(vm, vcpu.id()), " ", refusal.message()));
  return refusal;
}

}  // namespace slotshift::agent
