#include "agent/model/holdings.h"

#include <algorithm>

#include "agent/model/vm_records.h"

namespace slotshift::agent {

bool SameTerms(VcpuSpec a, const VcpuSpec& b) {
  a.label = b.label;
  return a == b;
}

Holdings::Holdings(const EngineOptions& options)
    : timing_{.slot = options.slot, .margin = options.margin} {
  for (const int core : options.cores) loads_.try_emplace(core, core, options.cap_ppm);
}

const HeldVcpu* Holdings::Find(VcpuId id) const {
  const auto found = vcpus_.find(id);
  return found == vcpus_.end() ? nullptr : &found->second;
}

bool Holdings::InForce(const std::string& vm, const VcpuRecord& vcpu) const {
  const HeldVcpu* held = Find(vcpu.engine_id());
  if (vcpu.outside()) {
    return std::ranges::none_of(vcpu.request().allowed_cores(),
                                [&](int core) { return loads_.contains(core); });
  }
  if (held == nullptr) return false;
  VcpuSpec wanted = SpecOf(vm, vcpu);
  if (wanted.terms.period_ticks != 0 &&
      wanted.terms.LongestWait(timing_) > DemandOf(vcpu.request()).latency) {
    return false;
  }
  return SameTerms(held->spec, wanted) && held->thread == vcpu.thread().thread() &&
         IsOnline(wanted);
}

bool Holdings::IsOnline(const VcpuSpec& vcpu) const {
  return Manages(vcpu) &&
         std::ranges::all_of(CoresOf(vcpu), [&](int core) { return load(core).online(); });
}

bool Holdings::Manages(const VcpuSpec& vcpu) const {
  return std::ranges::all_of(CoresOf(vcpu), [&](int core) { return loads_.contains(core); });
}

Holdings Holdings::WithVcpusOf(const VmRecord& vm) const {
  Holdings part;
  part.timing_ = timing_;
  part.version_ = version_;
  part.loads_ = loads_;
  for (const VcpuRecord& vcpu : vm.vcpus()) {
    if (const HeldVcpu* held = Find(vcpu.engine_id())) part.vcpus_.emplace(held->spec.id, *held);
  }
  return part;
}

void Holdings::Put(HeldVcpu vcpu) {
  const VcpuId id = vcpu.spec.id;
  Erase(id);
  if (vcpu.spec.vcpu_class == VcpuClass::kPeriodic) ++version_;
  for (const int core : CoresOf(vcpu.spec)) loads_.at(core).Add(vcpu.spec);
  vcpus_.emplace(id, std::move(vcpu));
}

void Holdings::Erase(VcpuId id) {
  const auto found = vcpus_.find(id);
  if (found == vcpus_.end()) return;
  for (const int core : CoresOf(found->second.spec)) loads_.at(core).Remove(found->second.spec);
  vcpus_.erase(found);
}

void Holdings::SetThread(VcpuId id, pid_t thread) { vcpus_.at(id).thread = thread; }

void Holdings::SetOnline(int core, bool online) {
  ++version_;
  loads_.at(core).set_online(online);
}

void Holdings::SetTable(int core, std::shared_ptr<const CoreTable> table) {
  ++version_;
  loads_.at(core).set_table(std::move(table));
}

void Holdings::SetCore(VcpuId id, int core) {
  HeldVcpu moved = vcpus_.at(id);
  moved.spec.core = core;
  Put(std::move(moved));
}

}  // namespace slotshift::agent
