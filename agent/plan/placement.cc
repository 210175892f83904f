#include "agent/plan/placement.h"

#include <algorithm>
#include <functional>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/model/vm_records.h"
#include "agent/plan/offers.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

// For the moves of one attempt, and of all attempts at one request: a few milliseconds.
constexpr uint64_t kEffortOfAnAttempt = 500'000;
constexpr uint64_t kEffortOfMoves = 2'000'000;
// Offers are sought with moves until the first is spent, and not at all after the second.
constexpr uint64_t kEffortOfOffersWithMoves = 2'000'000;
constexpr uint64_t kEffortOfOffers = 200'000'000;

using Questions = decltype(VmPlan::questions);

class Planner {
 public:
  Planner(const Excerpt& excerpt, const v1::VmRequest& request, const VmRecord& held,
          Findings& findings)
      : node_(excerpt.node()), request_(request), held_(held), findings_(findings) {
    if (excerpt.tenants()) tenants_ = &*excerpt.tenants();
  }

  // A refusal is that of the plainest attempt on all NUMA nodes.
  absl::StatusOr<VmPlan> AsTheCoresAre() {
    VmPlan refused;
    for (const std::set<int>& numa_nodes : NumaChoices()) {
      SS_ASSIGN_OR_RETURN(refused, Try({.numa_nodes = numa_nodes}));
      if (!refused.refusal) break;
    }
    return refused;
  }

  // Nothing if neither helps.
  absl::StatusOr<std::optional<VmPlan>> WithMovesOrSplits(bool with_moves) {
    if (!HasEnoughInAll()) return std::nullopt;
    const uint64_t limit = findings_.effort + kEffortOfMoves;
    for (const auto& [moves, splits] : {std::pair(true, false), {true, true}, {false, true}}) {
      if ((moves && (!with_moves || tenants_ == nullptr)) || (splits && !node_.SplitsVcpus())) {
        continue;
      }
      for (const std::set<int>& numa_nodes : NumaChoices()) {
        if (moves && findings_.effort >= limit) break;
        SS_ASSIGN_OR_RETURN(VmPlan plan, Try({.numa_nodes = numa_nodes,
                                              .tenants = moves ? tenants_ : nullptr,
                                              .effort = kEffortOfAnAttempt,
                                              .splits = splits}));
        if (!plan.refusal) return plan;
      }
    }
    return std::nullopt;
  }

  bool HasEnoughInAll() const {
    int64_t spare_ppm = 0;
    for (const auto& [core, load] : node_.holdings.loads()) spare_ppm += load.FreePpm() + 1;
    for (const auto& [id, vcpu] : node_.holdings.vcpus()) spare_ppm += vcpu.spec.terms.SharePpm();
    for (const v1::VcpuRequest& vcpu : request_.vcpus()) spare_ppm -= vcpu.utilization_ppm();
    return spare_ppm >= 0;
  }

 private:
  absl::StatusOr<VmPlan> Try(Approach approach) {
    SS_ASSIGN_OR_RETURN(VmPlan apart, AttemptVm(node_, request_, held_, approach, findings_));
    if (!apart.refusal || request_.vcpus_size() == 1) return apart;
    approach.tight = true;
    SS_ASSIGN_OR_RETURN(VmPlan tight, AttemptVm(node_, request_, held_, approach, findings_));
    return tight.refusal ? apart : tight;
  }

  // The nodes that it is on, then each one alone in the order of the placement, then any.
  std::vector<std::set<int>> NumaChoices() const {
    std::map<int, int64_t> free_ppm;
    for (const auto& [core, load] : node_.holdings.loads()) {
      if (const auto numa_node = node_.NumaNodeOf(core)) free_ppm[*numa_node] += load.FreePpm();
    }
    if (free_ppm.size() < 2) return {{}};
    std::set<int> present;
    std::set<int> running;
    for (const VcpuRecord& vcpu : held_.vcpus()) {
      const auto numa_node = node_.NumaNodeOf(vcpu.core());
      if (!numa_node || vcpu.outside()) continue;
      present.insert(*numa_node);
      if (vcpu.has_thread()) running.insert(*numa_node);
    }
    std::vector<std::set<int>> choices;
    for (const auto& [numa_node, free] : free_ppm) {
      if (running.empty()) choices.push_back({numa_node});
    }
    const int64_t sign = node_.options.placement == Placement::kPack ? 1 : -1;
    std::ranges::stable_sort(choices, {},
                             [&](const auto& one) { return sign * free_ppm.at(*one.begin()); });
    if (!present.empty()) choices.insert(choices.begin(), present);
    choices.emplace_back();
    return choices;
  }

  const Snapshot& node_;
  const v1::VmRequest& request_;
  const VmRecord& held_;
  Findings& findings_;
  const std::vector<Tenant>* tenants_ = nullptr;
};

// Whatever it finds, PlanVm() finds too: its attempts are the same, or some of them. Only the
// engine knows what its costs leave, so the offers hold once no questions come back.
Questions AddOffers(const Excerpt& excerpt, const v1::VmRequest& request, const VmRecord& held,
                    Findings& findings, v1::Refusal& refusal) {
  const uint64_t begun = findings.effort;
  Questions questions;
  const auto holds = [&](const VmPlan& plan) {
    if (excerpt.node().engine.costs) questions = plan.questions;
    return true;
  };
  const auto fits = [&](const v1::VmRequest& other) {
    const uint64_t spent = findings.effort - begun;
    if (spent > kEffortOfOffers || !questions.empty()) return false;
    Planner planner(excerpt, other, held, findings);
    const absl::StatusOr<VmPlan> plain = planner.AsTheCoresAre();
    if (!plain.ok() || !plain->refusal) return plain.ok() && holds(*plain);
    const auto bolder = planner.WithMovesOrSplits(spent < kEffortOfOffersWithMoves);
    return bolder.ok() && bolder->has_value() && holds(**bolder);
  };
  OfferWhatFits(request, fits, refusal);
  return questions;
}

// Only a cap above the usual one lets vCPUs take all of the kernel threads' room.
void WarnOfCrowdedCores(const Snapshot& node, const VmRecord& held, Findings& findings,
                        VmPlan& plan) {
  Draft draft(node, findings);
  std::set<int> cores;
  for (const auto& [id, vcpu] : node.holdings.vcpus()) draft.Remove(vcpu.spec);
  for (const PlannedMove& move : plan.moves) {
    draft.Remove(move.tenant.spec);
    draft.Add(move.Arrived());
  }
  for (const VcpuRecord& vcpu : plan.vcpus) {
    if (!IsPeriodic(vcpu.request())) continue;
    draft.Add(SpecOf(held.name(), vcpu));
    cores.insert(vcpu.core());
  }
  for (const int core : cores) {
    if (const auto advice = draft.Load(core).LackOfBreathingRoom(node.grid().slot)) {
      plan.warnings.push_back(absl::StrCat("on core ", core, ", ", *advice));
    }
  }
}

}  // namespace

absl::StatusOr<VmPlan> PlanVm(const Excerpt& excerpt, const v1::VmRequest& request,
                              const VmRecord& held, Findings& findings, Search search) {
  Planner planner(excerpt, request, held, findings);
  const bool at_home = search == Search::kAtHome;
  const bool with_offers = search == Search::kWithOffers;
  SS_ASSIGN_OR_RETURN(
      VmPlan plan, at_home ? AttemptVm(excerpt.node(), request, held, {.at_home = true}, findings)
                           : planner.AsTheCoresAre());
  if (!at_home && plan.refusal && plan.questions.empty() && IsForLackOfRoom(*plan.refusal) &&
      (with_offers || planner.HasEnoughInAll())) {
    if (excerpt.node().MovesVcpus() && !excerpt.tenants()) return VmPlan{.needs_tenants = true};
    SS_ASSIGN_OR_RETURN(std::optional<VmPlan> bolder, planner.WithMovesOrSplits(true));
    if (bolder) {
      plan = *std::move(bolder);
    } else if (with_offers) {
      plan.questions = AddOffers(excerpt, request, held, findings, *plan.refusal);
    }
  }
  if (!plan.questions.empty()) return VmPlan{.questions = std::move(plan.questions)};
  if (!plan.refusal && with_offers) WarnOfCrowdedCores(excerpt.node(), held, findings, plan);
  return plan;
}

}  // namespace slotshift::agent
