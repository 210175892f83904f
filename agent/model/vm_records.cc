#include "agent/model/vm_records.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/store/fingerprint.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr std::array<std::pair<v1::VcpuClass, VcpuClass>, 4> kVcpuClasses = {{
    {v1::VCPU_CLASS_PERIODIC, VcpuClass::kPeriodic},
    {v1::VCPU_CLASS_TABLE, VcpuClass::kTable},
    {v1::VCPU_CLASS_APERIODIC, VcpuClass::kAperiodic},
    {v1::VCPU_CLASS_BEST_EFFORT, VcpuClass::kBestEffort},
}};

template <typename Vcpus>
auto* VcpuWithId(Vcpus& vcpus, uint32_t id) {
  const auto found = std::partition_point(
      vcpus.begin(), vcpus.end(), [&](const VcpuRecord& vcpu) { return vcpu.request().id() < id; });
  return found != vcpus.end() && found->request().id() == id ? &*found : nullptr;
}

}  // namespace

const VcpuRecord* FindVcpu(const VmRecord& vm, uint32_t id) { return VcpuWithId(vm.vcpus(), id); }

VcpuRecord* FindVcpu(VmRecord& vm, uint32_t id) { return VcpuWithId(*vm.mutable_vcpus(), id); }

bool IsBound(const VmRecord& vm) {
  return std::ranges::any_of(vm.vcpus(), &VcpuRecord::has_thread);
}

bool MayUse(const v1::VcpuRequest& vcpu, int core) {
  const auto number = static_cast<uint32_t>(core);
  if (vcpu.has_core() && vcpu.core() != number) return false;
  return vcpu.allowed_cores().empty() || std::ranges::binary_search(vcpu.allowed_cores(), number);
}

bool IsReserved(const v1::VcpuRequest& vcpu) {
  return vcpu.vcpu_class() == v1::VCPU_CLASS_PERIODIC || vcpu.vcpu_class() == v1::VCPU_CLASS_TABLE;
}

uint64_t TableKey(const std::string& vm, uint32_t vcpu) {
  return Fingerprint(absl::StrCat(vcpu, "/", vm));
}

VcpuSpec SpecOf(const std::string& vm, const VcpuRecord& vcpu) {
  const v1::VcpuRequest& request = vcpu.request();
  VcpuSpec spec = {.id = vcpu.engine_id(),
                   .label = absl::StrCat(vm, "/", request.id()),
                   .core = vcpu.core(),
                   .budget_slots = vcpu.budget_slots(),
                   .period_slots = vcpu.period_slots(),
                   .extra = request.extra(),
                   .reclaim_on_halt = request.reclaim() == v1::RECLAIM_HALT,
                   .wakeup_in_slot = HasBudget(request) && request.wakeup() == v1::WAKEUP_SLOT};
  for (const auto& [in_api, in_engine] : kVcpuClasses) {
    if (in_api == request.vcpu_class()) spec.vcpu_class = in_engine;
  }
  if (spec.vcpu_class == VcpuClass::kPeriodic) spec.latency_us = request.latency_us();
  if (spec.vcpu_class == VcpuClass::kTable) spec.table_key = TableKey(vm, request.id());
  return spec;
}

VcpuRecord RecordOf(const VcpuSpec& spec, uint32_t id) {
  VcpuRecord vcpu;
  vcpu.set_engine_id(spec.id);
  vcpu.set_core(spec.core);
  vcpu.set_budget_slots(spec.budget_slots);
  vcpu.set_period_slots(spec.period_slots);
  v1::VcpuRequest& request = *vcpu.mutable_request();
  request.set_id(id);
  request.set_extra(spec.extra);
  if (spec.reclaim_on_halt) request.set_reclaim(v1::RECLAIM_HALT);
  if (spec.wakeup_in_slot) request.set_wakeup(v1::WAKEUP_SLOT);
  for (const auto& [in_api, in_engine] : kVcpuClasses) {
    if (in_engine == spec.vcpu_class) request.set_vcpu_class(in_api);
  }
  return vcpu;
}

v1::VmRequest RequestOf(const VmRecord& vm) {
  v1::VmRequest request;
  request.set_name(vm.name());
  request.set_uuid(vm.uuid());
  for (const VcpuRecord& vcpu : vm.vcpus()) *request.add_vcpus() = vcpu.request();
  return request;
}

ThreadIdentity IdentityOf(const ThreadRecord& record) {
  return {.boot_id = record.boot_id(),
          .process = record.process(),
          .thread = record.thread(),
          .start_ticks = record.start_ticks()};
}

ThreadRecord RecordOf(const ThreadIdentity& identity) {
  ThreadRecord record;
  record.set_boot_id(identity.boot_id);
  record.set_process(identity.process);
  record.set_thread(identity.thread);
  record.set_start_ticks(identity.start_ticks);
  return record;
}

// No record has a map field, so equal messages serialize alike.
bool Same(const google::protobuf::Message& a, const google::protobuf::Message& b) {
  return a.SerializeAsString() == b.SerializeAsString();
}

std::string VcpuName(const std::string& vm, uint32_t vcpu) {
  return absl::StrCat("vCPU ", vcpu, " of ", Quoted(vm));
}

}  // namespace slotshift::agent
