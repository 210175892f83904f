#include "agent/model/excerpt.h"

#include <algorithm>

#include "agent/model/vm_records.h"
#include "reservation/mapping/mapping.h"

namespace slotshift::agent {
namespace {

// Nothing if it would be too short for its budget.
std::optional<uint32_t> DeadlineElsewhere(const Snapshot& node, const HeldVcpu& held) {
  const Terms& terms = held.spec.terms;
  if (held.thread == 0 || terms.deadline_ticks == 0) return terms.deadline_ticks;
  if (!node.holdings.IsOnline(held.spec)) return std::nullopt;
  const CoreLoad& load = node.holdings.loads().at(held.spec.core);
  const CoreTiming timing = node.TimingOf(load);
  // The margin has room for two wake-ups, and so many can come of each guest in the line.
  uint64_t leaving =
      HandoverTicks(timing) + load.tasks().size() * timing.TicksFor(timing.margin / 2);
  for (const Part& guest : load.line()) leaving += guest.budget + timing.TicksFor(timing.margin);
  if (leaving + terms.budget_ticks - terms.switching_ticks > terms.deadline_ticks)
    return std::nullopt;
  return terms.deadline_ticks - leaving;
}

std::vector<Tenant> TenantsOf(const Snapshot& node, const std::string& except_vm) {
  std::vector<Tenant> tenants;
  for (const auto& [id, held] : node.holdings.vcpus()) {
    const auto [vm, vcpu] = node.records.FindByEngineId(id);
    // One that runs and whose last change has yet to begin cannot take another.
    const bool changing = held.thread != 0 && held.start_slot > node.now_slot;
    if (vm == nullptr || vm->name() == except_vm || held.spec.vcpu_class != VcpuClass::kPeriodic ||
        held.spec.terms.split || vcpu->request().has_core() || changing ||
        node.notes.unmet.contains(vm->name())) {
      continue;
    }
    if (const std::optional<uint32_t> deadline = DeadlineElsewhere(node, held)) {
      tenants.push_back({held.spec, vm->name(), vcpu->request(), *deadline});
    }
  }
  return tenants;
}

}  // namespace

Excerpt::Excerpt(const Snapshot& node, const VmRecord& held, bool with_tenants)
    : engine_(node.engine),
      holdings_(node.holdings.WithVcpusOf(held)),
      node_{node.options, engine_, records_, holdings_, notes_, node.now_slot, node.cpusets} {
  notes_.flaws = node.notes.flaws;
  records_.CopyDrains(node.records);
  records_.SkipIdsUpTo(node.records.next_id() - 1);
  for (const auto& [id, job] : node.records.jobs()) {
    if (job.job().vm() == held.name()) records_.PutJob(job);
  }
  if (with_tenants) tenants_ = TenantsOf(node, held.name());
}

bool Excerpt::IsCurrent(const Snapshot& node) const {
  // A job ties its vCPU to a core.
  const auto is_new_tie = [&](const auto& job) {
    const VcpuId vcpu = job.second.vcpu_engine_id();
    return holdings_.Find(vcpu) != nullptr && !records_.HasJobs(vcpu);
  };
  return node.holdings.version() == holdings_.version() &&
         std::ranges::none_of(node.records.jobs(), is_new_tie);
}

}  // namespace slotshift::agent
