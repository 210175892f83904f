#include "agent/node/binding.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_split.h"
#include "agent/book/vm_changes.h"
#include "agent/host/affinity.h"
#include "agent/host/proc.h"
#include "agent/host/vcpu_thread.h"
#include "agent/io/io_review.h"
#include "agent/model/limits.h"
#include "agent/model/vm_records.h"
#include "agent/plan/request_checks.h"
#include "agent/view/vms.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/dedicated_settings.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

absl::Status NotReserved(const std::string& what) {
  return absl::NotFoundError(absl::StrCat(what, " is not reserved; reserve it first"));
}

// The VM's record with these threads in it.
absl::StatusOr<VmRecord> WithThreads(VmRecord vm, const VcpuThreads& threads) {
  for (const auto& [id, identity] : threads) {
    VcpuRecord* vcpu = FindVcpu(vm, id);
    if (vcpu == nullptr) return NotReserved(VcpuName(vm.name(), id));
    if (vcpu->has_thread() && IdentityOf(vcpu->thread()) != identity) {
      return absl::FailedPreconditionError(
          absl::StrCat(VcpuName(vm.name(), id), " is bound to thread ", vcpu->thread().thread(),
                       "; release the VM first"));
    }
    *vcpu->mutable_thread() = RecordOf(identity);
  }
  for (const VcpuRecord& vcpu : vm.vcpus()) {
    if (vcpu.has_thread() && vcpu.thread().process() != threads.begin()->second.process) {
      return absl::PermissionDeniedError(
          absl::StrCat("the threads of ", Quoted(vm.name()),
                       " belong to more than one QEMU; bind those of one"));
    }
  }
  vm.clear_expire_unix_us();
  return vm;
}

// QEMU's own arguments, since a wrapper can add to a domain's, and an attached QEMU has no domain.
absl::Status CheckThatItHalts(const VmRecord& vm, pid_t process) {
  const std::vector<std::string> arguments =
      absl::StrSplit(ReadTaskFile(process, "cmdline").value_or(""), '\0');
  const std::string setting = FindDedicatedSetting(arguments);
  if (setting.empty() || std::ranges::all_of(vm.vcpus(), &VcpuRecord::outside))
    return absl::OkStatus();
  return WithContext(Quoted(vm.name()), RefuseDedicatedSetting(setting));
}

absl::Status MoveOtherThreadsAway(const NodeState& state, const VmRecord& vm, pid_t process) {
  std::vector<pid_t> vcpu_threads;
  for (const VcpuRecord& vcpu : vm.vcpus()) {
    if (vcpu.has_thread() && !vcpu.outside()) vcpu_threads.push_back(vcpu.thread().thread());
  }
  return KeepOffManagedCores(process, vcpu_threads, state.options.engine.cores).status();
}

// 0 for a vCPU that has no promise to wait for.
uint64_t StartSlotOf(const NodeState& state, const VcpuRecord& vcpu) {
  const HeldVcpu* held = state.holdings().Find(vcpu.engine_id());
  if (held == nullptr || !IsReserved(vcpu.request())) return 0;
  if (IsPeriodic(vcpu.request())) return held->start_slot;
  const auto table = state.notes.table_start_slots.find(vcpu.core());
  return table == state.notes.table_start_slots.end() ? 0 : table->second;
}

}  // namespace

absl::StatusOr<VcpuThreads> VerifyThreads(const NodeState& state, const v1::BindRequest& request) {
  SS_RETURN_IF_ERROR(CheckName("name", request.name()));
  SS_ASSIGN_OR_RETURN(const std::string uuid, CanonicalUuid(request.uuid()));
  if (request.threads().empty()) return absl::InvalidArgumentError("threads is empty");
  const VmRecord* vm = state.records().FindVm(request.name());
  if (vm == nullptr || (!uuid.empty() && !vm->uuid().empty() && uuid != vm->uuid())) {
    return NotReserved(Quoted(request.name()));
  }

  VcpuThreads threads;
  for (const v1::VcpuThread& thread : request.threads()) {
    const std::string vcpu = VcpuName(vm->name(), thread.vcpu());
    if (thread.thread_id() <= 0 || threads.contains(thread.vcpu())) {
      return absl::InvalidArgumentError(absl::StrCat(vcpu, " needs one thread_id above 0"));
    }
    if (FindVcpu(*vm, thread.vcpu()) == nullptr) return NotReserved(vcpu);
    const auto identity = VerifyVcpuThread(vm->name(), thread.vcpu(), thread.thread_id());
    if (!identity.ok()) return absl::PermissionDeniedError(identity.status().message());
    threads[thread.vcpu()] = *identity;
  }
  return threads;
}

absl::StatusOr<v1::BindResponse> BindThreads(NodeState& state, const std::string& name,
                                             const VcpuThreads& threads) {
  if (threads.empty()) return absl::InvalidArgumentError("threads is empty");
  SS_RETURN_IF_ERROR(state.engine_trouble);
  DropExitedVcpus(state, name);
  const VmRecord* held = state.records().FindVm(name);
  if (held == nullptr) return NotReserved(Quoted(name));
  if (const auto unmet = state.notes.unmet.find(name); unmet != state.notes.unmet.end()) {
    return absl::FailedPreconditionError(unmet->second);
  }
  const VmRecord before = *held;
  SS_ASSIGN_OR_RETURN(const VmRecord after, WithThreads(before, threads));
  if (!IsBound(before))
    SS_RETURN_IF_ERROR(CheckThatItHalts(before, threads.begin()->second.process));
  SS_RETURN_IF_ERROR(ReplaceVm(state, name, after, Saving::kFirst));

  std::vector<int> newly_bound;
  for (const auto& [id, identity] : threads) {
    const VcpuRecord& vcpu = *FindVcpu(before, id);
    if (vcpu.has_thread()) {
      SS_RETURN_IF_ERROR(WithContext(VcpuName(name, id), state.enforcer.Bind(vcpu)));
    } else {
      newly_bound.push_back(static_cast<int>(id));
    }
  }
  if (!newly_bound.empty()) {
    state.events.Publish({.kind = v1::Event::KIND_BOUND,
                          .vm = name,
                          .message = absl::StrCat(Quoted(name), " has its threads for vCPU ",
                                                  FormatCpuList(newly_bound))});
  }

  v1::BindResponse response;
  *response.mutable_vm() = DescribeVm(state.snapshot(), after);
  if (state.enforces) {
    const absl::Status moved = MoveOtherThreadsAway(state, after, threads.begin()->second.process);
    if (!moved.ok()) response.add_warnings(std::string(moved.message()));
    if (!after.io().empty()) ReviewIo(state, state.snapshot());
  }
  return response;
}

absl::StatusOr<absl::Duration> StartToAwait(const NodeState& state, const std::string& name) {
  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  absl::Duration latest = now;
  const VmRecord* vm = state.records().FindVm(name);
  if (vm == nullptr) return latest;
  for (const VcpuRecord& vcpu : vm->vcpus()) {
    const absl::Duration start = state.grid().StartOf(StartSlotOf(state, vcpu));
    latest = std::max(latest, start);
    // Also if it has its thread: the follower of libvirt may have come before the hook.
    if (start - now <= kLongestStartWait) continue;
    return absl::FailedPreconditionError(absl::StrCat(
        "the promise to ", VcpuName(name, vcpu.request().id()), " begins only in ",
        FormatTimeSpan(absl::Ceil(start - now, absl::Seconds(1))), ", and a start waits at most ",
        FormatTimeSpan(kLongestStartWait), "; ",
        IsPeriodic(vcpu.request())
            ? "ask for a shorter latency, or reserve ahead with `slotctl admit` and start it later"
            : "start it once its core's table has begun"));
  }
  return latest;
}

}  // namespace slotshift::agent
