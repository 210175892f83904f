#include "agent/model/vm_records.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/store/fingerprint.h"
#include "reservation/text/units.h"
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

bool IsClaimed(const VmRecord& vm) { return vm.owner() != v1::OWNER_ORCHESTRATOR || IsBound(vm); }

bool MayUse(const v1::VcpuRequest& vcpu, int core) {
  const auto number = static_cast<uint32_t>(core);
  if (vcpu.has_core() && vcpu.core() != number) return false;
  return vcpu.allowed_cores().empty() || std::ranges::binary_search(vcpu.allowed_cores(), number);
}

bool IsReserved(const v1::VcpuRequest& vcpu) {
  return vcpu.vcpu_class() == v1::VCPU_CLASS_PERIODIC || vcpu.vcpu_class() == v1::VCPU_CLASS_TABLE;
}

bool AskForTheSame(const v1::VcpuRequest& a, const v1::VcpuRequest& b) {
  return a.utilization_ppm() == b.utilization_ppm() && a.latency_us() == b.latency_us() &&
         a.budget_us() == b.budget_us() && a.period_us() == b.period_us() &&
         a.deadline_us() == b.deadline_us();
}

Terms TermsOf(const VcpuRecord& vcpu) {
  if (!vcpu.has_exact()) return Terms::InSlots(vcpu.budget_slots(), vcpu.period_slots());
  const TermsRecord& exact = vcpu.exact();
  if (exact.first_budget() == 0)
    return {exact.budget(), exact.period(), {}, exact.deadline(), exact.switching()};
  return {exact.budget(), exact.period(),
          Split{exact.second_core(), exact.first_budget(), exact.first_closes(),
                exact.second_opens(), exact.second_closes()}};
}

void SetTerms(const Terms& terms, const CoreTiming& timing, VcpuRecord& vcpu) {
  const Budget in_slots =
      terms.InWholeSlots()
          ? Budget{terms.budget_ticks / kTicksInSlot, terms.period_ticks / kTicksInSlot}
          : MapDemand(DemandOf(vcpu.request()), timing).value_or(Budget{1, 1});
  vcpu.set_budget_slots(in_slots.budget_slots);
  vcpu.set_period_slots(in_slots.period_slots);
  vcpu.set_slot_us(absl::ToInt64Microseconds(timing.slot));
  vcpu.clear_exact();
  if (terms.InWholeSlots()) return;
  TermsRecord& exact = *vcpu.mutable_exact();
  exact.set_budget(terms.budget_ticks);
  exact.set_period(terms.period_ticks);
  exact.set_deadline(terms.deadline_ticks);
  exact.set_switching(terms.switching_ticks);
  if (!terms.split) return;
  exact.set_second_core(terms.split->second_core);
  exact.set_first_budget(terms.split->first_budget_ticks);
  exact.set_first_closes(terms.split->first_closes);
  exact.set_second_opens(terms.split->second_opens);
  exact.set_second_closes(terms.split->second_closes);
}

std::string TermsInWords(const Terms& terms, absl::Duration slot) {
  if (terms.InWholeSlots()) {
    return absl::StrCat(terms.budget_ticks / kTicksInSlot, " of every ",
                        terms.period_ticks / kTicksInSlot, " slots");
  }
  const CoreTiming timing = {.slot = slot};
  return absl::StrCat(
      FormatTimeSpan(absl::Floor(timing.TimeOf(terms.budget_ticks), absl::Microseconds(1))),
      terms.deadline_ticks == 0 ? " of every " + FormatTimeSpan(timing.TimeOf(terms.period_ticks))
                                : " for each event");
}

uint64_t TableKey(const std::string& vm, uint32_t vcpu) {
  return Fingerprint(absl::StrCat(vcpu, "/", vm));
}

VcpuSpec SpecOf(const std::string& vm, const VcpuRecord& vcpu) {
  const v1::VcpuRequest& request = vcpu.request();
  VcpuSpec spec = {.id = vcpu.engine_id(),
                   .label = absl::StrCat(vm, "/", request.id()),
                   .core = vcpu.core(),
                   .terms = TermsOf(vcpu),
                   .extra = request.extra(),
                   .reclaim_on_halt = request.reclaim() == v1::RECLAIM_HALT,
                   .wakeup_in_slot = HasBudget(request) && request.wakeup() == v1::WAKEUP_SLOT};
  for (const auto& [in_api, in_engine] : kVcpuClasses) {
    if (in_api == request.vcpu_class()) spec.vcpu_class = in_engine;
  }
  if (spec.vcpu_class == VcpuClass::kPeriodic) {
    spec.latency_us = request.latency_us();
    spec.surplus_ticks = spec.terms.SurplusTicks(request.utilization_ppm());
  }
  if (spec.vcpu_class == VcpuClass::kTable) spec.table_key = TableKey(vm, request.id());
  return spec;
}

VcpuRecord RecordOf(const VcpuSpec& spec, uint32_t id) {
  VcpuRecord vcpu;
  vcpu.set_engine_id(spec.id);
  vcpu.set_core(spec.core);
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
