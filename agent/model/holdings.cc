#include "agent/model/holdings.h"

#include "agent/model/vm_records.h"

namespace slotshift::agent {

bool SameTerms(VcpuSpec a, const VcpuSpec& b) {
  a.label = b.label;
  return a == b;
}

Holdings::Holdings(const EngineOptions& options)
    : timing_{.slot = options.slot, .margin = options.margin} {
  for (const int core : options.cores) loads_.emplace(core, options.cap_ppm);
}

const HeldVcpu* Holdings::Find(VcpuId id) const {
  const auto found = vcpus_.find(id);
  return found == vcpus_.end() ? nullptr : &found->second;
}

bool Holdings::InForce(const std::string& vm, const VcpuRecord& vcpu) const {
  const HeldVcpu* held = Find(vcpu.engine_id());
  const Budget budget = {vcpu.budget_slots(), vcpu.period_slots()};
  if (budget.period_slots != 0 && budget.LongestWait(timing_) > DemandOf(vcpu.request()).latency) {
    return false;
  }
  if (held == nullptr) return false;
  VcpuSpec wanted = SpecOf(vm, vcpu);
  // An engine that does not know the latency only sleeps less deeply.
  if (held->spec.latency_us == 0) wanted.latency_us = 0;
  return SameTerms(held->spec, wanted) && held->thread == vcpu.thread().thread() &&
         loads_.at(vcpu.core()).online();
}

void Holdings::Put(HeldVcpu vcpu) {
  const VcpuId id = vcpu.spec.id;
  Erase(id);
  loads_.at(vcpu.spec.core).Add(vcpu.spec);
  vcpus_.emplace(id, std::move(vcpu));
}

void Holdings::Erase(VcpuId id) {
  const auto found = vcpus_.find(id);
  if (found == vcpus_.end()) return;
  loads_.at(found->second.spec.core).Remove(found->second.spec);
  vcpus_.erase(found);
}

void Holdings::SetCore(VcpuId id, int core) {
  HeldVcpu moved = vcpus_.at(id);
  moved.spec.core = core;
  Put(std::move(moved));
}

}  // namespace slotshift::agent
