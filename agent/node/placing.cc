#include "agent/node/placing.h"

#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "agent/book/moves.h"
#include "agent/model/vm_records.h"
#include "reservation/errors/status_macros.h"
#include "reservation/mapping/mapping.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

std::set<std::string> PartitionsOf(const NodeState& state, const v1::VmRequest& request,
                                   bool with_tenants) {
  std::set<std::string> partitions = with_tenants ? state.partitions() : std::set<std::string>();
  for (const v1::VcpuRequest& vcpu : request.vcpus()) partitions.insert(vcpu.partition());
  return partitions;
}

// Jobs may have taken the ids from `first` on, which the plan gave to its new vCPUs.
void Renumber(uint64_t first, uint64_t first_free, VmPlan& plan) {
  const auto renumbered = [&](VcpuId id) { return id < first ? id : id - first + first_free; };
  for (VcpuRecord& vcpu : plan.vcpus) vcpu.set_engine_id(renumbered(vcpu.engine_id()));
  for (const auto& [id, slot] : std::exchange(plan.start_slots, {})) {
    plan.start_slots[renumbered(id)] = slot;
  }
}

bool IsStale(const NodeState& state, const Excerpt& excerpt, const VmRecord& held,
             const VmPlan& plan) {
  const VmRecord* now = state.records().FindVm(held.name());
  return !Same(now != nullptr ? *now : VmRecord::default_instance(), held) ||
         !excerpt.IsCurrent(state.snapshot()) ||
         std::ranges::any_of(plan.moves, [&](const PlannedMove& move) {
           return state.holdings().Find(move.tenant.spec.id) == nullptr;
         });
}

bool MetABusyCore(const Findings& findings, const VmPlan& plan) {
  return (plan.refusal && plan.refusal->reason() == v1::Refusal::REASON_BUSY) ||
         std::ranges::any_of(findings.answers, [](const auto& answer) {
           return answer.second.ok() && answer.second->verdict == SS_BUSY;
         });
}

}  // namespace

// No question comes twice, and there are only so many cores and vCPUs, so this ends.
absl::StatusOr<Placing> PlaceVm(NodeState& state, const v1::VmRequest& request,
                                const VmRecord& held, Search search, Locking locking) {
  std::optional<Excerpt> excerpt;
  Findings findings;
  const auto look = [&](bool with_tenants) {
    if (excerpt && !excerpt->IsCurrent(state.snapshot())) findings = {};
    excerpt.emplace(state.snapshot(PartitionsOf(state, request, with_tenants)), held, with_tenants);
  };
  const auto make_plan = [&] { return PlanVm(*excerpt, request, held, findings, search); };
  for (look(/*with_tenants=*/false);;) {
    SS_ASSIGN_OR_RETURN(VmPlan plan,
                        locking == Locking::kLetGo ? state.lock.Without(make_plan) : make_plan());
    const uint64_t new_id = excerpt->node().records.next_id();
    if (plan.needs_tenants) {
      look(/*with_tenants=*/true);
    } else if (plan.questions.empty()) {
      Renumber(new_id, state.records().next_id(), plan);
      const bool is_stale = IsStale(state, *excerpt, held, plan);
      const bool met_a_busy_core = MetABusyCore(findings, plan);
      return Placing{std::move(plan), is_stale, met_a_busy_core};
    }
    for (const Question& question : plan.questions) {
      Question asked = question;
      if (asked.id == new_id) asked.id = state.records().next_id();
      findings.answers.emplace(question, state.engine->AddVcpu(asked, Mode::kAsk));
      if (locking == Locking::kLetGo) state.lock.GiveWay();
    }
  }
}

absl::Status MakeMoves(NodeState& state, const VmPlan& plan, const std::string& for_vm) {
  for (const PlannedMove& move : plan.moves) {
    SS_RETURN_IF_ERROR(state.enforcer.Install(move.Arrived()));
    RecordMove(state, move.tenant.spec.id, move.core, "to make room for " + Quoted(for_vm));
    state.has_short_deadlines |= move.Arrived().terms != move.tenant.spec.terms;
  }
  return absl::OkStatus();
}

bool RestoreDeadlines(NodeState& state) {
  const Snapshot node = state.snapshot();
  std::vector<VcpuSpec> arrived;
  bool some_wait = false;
  for (const auto& [id, held] : node.holdings.vcpus()) {
    if (held.spec.terms.deadline_ticks == 0 || !node.holdings.IsOnline(held.spec)) continue;
    const CoreTiming timing = node.TimingOf(node.holdings.loads().at(held.spec.core));
    const uint32_t whole = DeadlineTicks(absl::Microseconds(held.spec.latency_us), timing);
    if (held.spec.terms.deadline_ticks + HandoverTicks(timing) > whole) continue;
    if (held.start_slot + whole / kTicksInSlot + 1 >= node.now_slot) {
      some_wait = true;
    } else {
      arrived.push_back(held.spec);
      arrived.back().terms.deadline_ticks = whole;
    }
  }
  for (const VcpuSpec& spec : arrived) {
    if (state.records().FindByEngineId(spec.id).first == nullptr) continue;
    if (state.enforcer.Install(spec).ok()) {
      RecordPlace(state, spec.id, spec.core);
    } else {
      some_wait = true;
    }
  }
  return some_wait;
}

}  // namespace slotshift::agent
