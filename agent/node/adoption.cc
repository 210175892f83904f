#include "agent/node/adoption.h"

#include <map>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "agent/host/proc.h"
#include "agent/host/vcpu_thread.h"
#include "agent/model/vm_records.h"
#include "agent/plan/request_checks.h"
#include "agent/view/vms.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// The VM's name and the vCPU's record, from QEMU's command line and the thread's name "CPU n/KVM".
std::optional<std::pair<std::string, VcpuRecord>> Recognize(const NodeState& state,
                                                            const HeldVcpu& held) {
  const std::optional<std::string> vm =
      GuestName(ReadTaskFile(held.thread, "cmdline").value_or(""));
  const std::string thread_name = ThreadName(held.thread).value_or("");
  const std::string number = thread_name.substr(0, thread_name.find('/'));
  uint32_t id = 0;
  if (!vm || !CheckName("name", *vm).ok() ||
      !absl::SimpleAtoi(absl::StripPrefix(number, "CPU "), &id)) {
    return std::nullopt;
  }
  const absl::StatusOr<ThreadIdentity> identity = VerifyVcpuThread(*vm, id, held.thread);
  if (!identity.ok()) return std::nullopt;

  VcpuRecord vcpu = RecordOf(held.spec, id);
  *vcpu.mutable_thread() = RecordOf(*identity);
  if (held.spec.vcpu_class == VcpuClass::kPeriodic) {
    const Terms& terms = held.spec.terms;
    const CoreTiming timing = state.snapshot().TimingOf(state.holdings().load(held.spec.core));
    vcpu.mutable_request()->set_utilization_ppm(uint64_t{kWholeCorePpm} * terms.budget_ticks /
                                                terms.period_ticks);
    vcpu.mutable_request()->set_latency_us(absl::ToInt64Microseconds(terms.LongestWait(timing)));
    if (terms.deadline_ticks != 0) {
      v1::VcpuRequest& request = *vcpu.mutable_request();
      request.set_latency_us(held.spec.latency_us);
      request.set_deadline_us(held.spec.latency_us);
      request.set_period_us(absl::ToInt64Microseconds(timing.TimeOf(terms.period_ticks)));
      request.set_budget_us(
          absl::ToInt64Microseconds(timing.TimeOf(terms.budget_ticks - held.spec.surplus_ticks)));
    }
    SetTerms(terms, timing, vcpu);
  }
  return std::pair(*vm, std::move(vcpu));
}

}  // namespace

void AdoptRunningVms(NodeState& state) {
  // An id below this that has no record was released, and a crash kept that from the engine.
  const uint64_t first_unseen_id = state.records().next_id();
  std::map<std::string, std::map<uint32_t, VcpuRecord>> found;
  for (const auto& [id, held] : state.holdings().vcpus()) {
    state.ledger.SkipIdsUpTo(id);
    if (id < first_unseen_id || held.thread == 0) continue;
    if (const auto vcpu = Recognize(state, held)) {
      found[vcpu->first][vcpu->second.request().id()] = vcpu->second;
    }
  }
  for (auto& [name, vcpus] : found) {
    VmRecord vm;
    if (const VmRecord* stored = state.records().FindVm(name)) {
      vm = *stored;
      for (const VcpuRecord& vcpu : stored->vcpus()) vcpus.emplace(vcpu.request().id(), vcpu);
    } else {
      vm.set_name(name);
      vm.set_owner(v1::OWNER_ORCHESTRATOR);
    }
    vm.set_boot_id(BootId());
    vm.clear_expire_unix_us();
    vm.clear_vcpus();
    for (const auto& [id, vcpu] : vcpus) *vm.add_vcpus() = vcpu;
    state.events.Publish(
        {.kind = v1::Event::KIND_DRIFT,
         .vm = name,
         .message = absl::StrCat(Quoted(name), " runs with a reservation that the ",
                                 "store did not know, and keeps it: ", Summary(vm))});
    state.ledger.PutVm(std::move(vm));
  }
}

}  // namespace slotshift::agent
