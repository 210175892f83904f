#include "agent/node/vm_changes.h"

#include <utility>
#include <vector>

#include "agent/node/jobs.h"
#include "agent/node/vm_records.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

void SwapRecords(Ledger& ledger, const VmRecord& before, const VmRecord& after) {
  if (Same(before, after)) return;
  ledger.EraseVm(before.name());
  if (!after.name().empty()) ledger.PutVm(after);
}

}  // namespace

absl::Status ReplaceVm(NodeState& state, const std::string& name, const VmRecord& after,
                       Saving saving) {
  const VmRecord* held = state.ledger.FindVm(name);
  const VmRecord before = held != nullptr ? *held : VmRecord();
  SwapRecords(state.ledger, before, after);
  absl::Status status = saving == Saving::kFirst ? state.ledger.Save() : absl::OkStatus();
  if (status.ok()) {
    status = state.enforcer.Apply(before, after);
    // Reconciling itself must not ask for more of it: what it cannot restore is retried by a timer.
    if (!status.ok() && !state.enforcer.Apply(after, before).ok() && saving == Saving::kFirst) {
      state.needs_reconciling = true;
    }
  }
  if (!status.ok()) {
    SwapRecords(state.ledger, after, before);
    if (saving == Saving::kFirst) state.ledger.Save().IgnoreError();
    return status;
  }

  if (after.name() != before.name()) state.notes.erase(before.name());
  if (!after.name().empty()) state.notes[after.name()].revision = ++state.last_revision;
  state.unmet.erase(before.name());
  state.needs_rebalancing = true;
  FollowVcpuChanges(state, before);
  return absl::OkStatus();
}

absl::Status DropVm(NodeState& state, const std::string& name, Saving saving,
                    const std::string& why, v1::Event::Kind kind) {
  // `name` may live in the record.
  const EventText event = {
      .kind = kind, .vm = name, .message = absl::StrCat(Quoted(name), " was released: ", why)};
  SS_RETURN_IF_ERROR(ReplaceVm(state, name, {}, saving));
  state.events.Publish(event);
  return absl::OkStatus();
}

void DropExitedVcpu(NodeState& state, VcpuId id) {
  const auto [held, vcpu] = state.ledger.FindByEngineId(id);
  if (held == nullptr) return;
  const VmRecord before = *held;
  state.events.Publish(
      {.kind = v1::Event::KIND_THREAD_EXITED,
       .vm = before.name(),
       .vcpu = vcpu->request().id(),
       .core = vcpu->core(),
       .message = absl::StrCat("the thread of ", VcpuName(before.name(), vcpu->request().id()),
                               " has exited")});
  VmRecord after = before;
  after.clear_vcpus();
  for (const VcpuRecord& other : before.vcpus()) {
    if (other.engine_id() != id) *after.add_vcpus() = other;
  }
  // Not ReplaceVm: that would try to bind the VM's other threads, which may be exiting too.
  state.ledger.PutVm(after);
  state.notes[after.name()].revision = ++state.last_revision;
  state.needs_rebalancing = true;
  FollowVcpuChanges(state, before);
  absl::Status status = state.enforcer.Remove(id);
  if (!IsBound(after)) status.Update(DropVm(state, after.name(), Saving::kLater, "it has stopped"));
  if (!status.ok()) state.needs_reconciling = true;
}

void DropExitedVcpus(NodeState& state, const std::string& name) {
  const VmRecord* vm = state.ledger.FindVm(name);
  if (vm == nullptr) return;
  std::vector<VcpuId> exited;
  for (const VcpuRecord& vcpu : vm->vcpus()) {
    if (vcpu.has_thread() && !IsAlive(IdentityOf(vcpu.thread())))
      exited.push_back(vcpu.engine_id());
  }
  for (const VcpuId id : exited) DropExitedVcpu(state, id);
}

void RecordMove(NodeState& state, VcpuId id, int core, const std::string& why) {
  const auto [held, vcpu] = state.ledger.FindByEngineId(id);
  const uint32_t number = vcpu->request().id();
  state.events.Publish({.kind = v1::Event::KIND_MOVED,
                        .vm = held->name(),
                        .vcpu = number,
                        .core = core,
                        .message = absl::StrCat(VcpuName(held->name(), number), " moved from core ",
                                                vcpu->core(), " to core ", core, " ", why)});
  VmRecord vm = *held;
  FindVcpu(vm, number)->set_core(core);
  state.ledger.PutVm(std::move(vm));
  state.enforcer.NoteMove(id, core);
}

}  // namespace slotshift::agent
