// LocalEngine: vCPUs and their threads.
#include <algorithm>
#include <iterator>

#include "absl/strings/str_cat.h"
#include "agent/engine/local_engine.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

// Before Linux 6.9 nothing tells another process that a thread has exited.
constexpr absl::Duration kThreadCheckPeriod = absl::Seconds(1);

}  // namespace

absl::StatusOr<LocalEngine::Vcpu*> LocalEngine::FindVcpu(VcpuId id) {
  const auto found = vcpus_.find(id);
  if (found == vcpus_.end()) return absl::NotFoundError(absl::StrCat("no vCPU has the id ", id));
  return &found->second;
}

absl::Status LocalEngine::EnforceIfBound(Vcpu& vcpu) {
  vcpu.awaits_start = false;
  if (!vcpu.thread || !IsAlive(*vcpu.thread)) return absl::OkStatus();
  vcpu.awaits_start = vcpu.held.start_slot > info_.grid.Now();
  WakeAt(vcpu.awaits_start ? vcpu.held.start_slot : thread_check_slot_);
  return Enforce(vcpu.held);
}

absl::StatusOr<Offer> LocalEngine::AddVcpu(const VcpuSpec& vcpu, Mode mode) {
  SS_ASSIGN_OR_RETURN(Core * core, CurrentCore(vcpu.core));
  const uint64_t next_slot = core->scheduler.state().now;
  const auto found = vcpus_.find(vcpu.id);
  const HeldVcpu* old = found == vcpus_.end() ? nullptr : &found->second.held;
  if (old != nullptr && (old->spec.core != vcpu.core || old->spec.vcpu_class != vcpu.vcpu_class)) {
    return absl::InvalidArgumentError("a vCPU cannot change its core or class in place");
  }

  Offer offer{.start_slot = old != nullptr ? old->start_slot : next_slot};
  const bool same_share = old != nullptr && old->spec.budget_slots == vcpu.budget_slots &&
                          old->spec.period_slots == vcpu.period_slots;
  if (vcpu.vcpu_class == VcpuClass::kPeriodic && !same_share) {
    const ss_request task{
        {vcpu.id, 0, SS_TASK}, vcpu.budget_slots, vcpu.period_slots, 0, 0, nullptr};
    const uint64_t earliest = EarliestStart(vcpu.core, next_slot);
    SS_ASSIGN_OR_RETURN(offer, Answer(mode == Mode::kAsk ? core->scheduler.Test(task, earliest)
                                                         : core->scheduler.Admit(task, earliest)));
  }
  if (mode == Mode::kAsk || offer.verdict != SS_OK) return offer;
  Vcpu& kept = vcpus_[vcpu.id];
  kept.held.spec = vcpu;
  kept.held.start_slot = offer.start_slot;
  SS_RETURN_IF_ERROR(EnforceIfBound(kept));
  return offer;
}

absl::Status LocalEngine::RemoveVcpu(VcpuId id) {
  if (!Unbind(id).ok()) return absl::OkStatus();
  SS_ASSIGN_OR_RETURN(Core * core, CurrentCore(vcpus_.at(id).held.spec.core));
  core->scheduler.Remove(id);
  std::erase_if(jobs_, [&](const auto& job) {
    return job.second.vcpu == id && core->scheduler.Remove(job.first);
  });
  vcpus_.erase(id);
  return absl::OkStatus();
}

absl::Status LocalEngine::Bind(VcpuId id, pid_t thread) {
  SS_ASSIGN_OR_RETURN(Vcpu * vcpu, FindVcpu(id));
  SS_ASSIGN_OR_RETURN(const ThreadIdentity identity, IdentifyThread(thread));
  if (std::any_of(vcpus_.begin(), vcpus_.end(), [&](const auto& other) {
        return other.first != id && other.second.thread == identity;
      })) {
    return absl::FailedPreconditionError(
        absl::StrCat("thread ", thread, " is bound to another vCPU"));
  }
  if (vcpu->thread != identity) SS_RETURN_IF_ERROR(Unbind(id));
  vcpu->thread = identity;
  vcpu->held.thread = thread;
  absl::Status enforced = EnforceIfBound(*vcpu);
  if (!enforced.ok()) Unbind(id).IgnoreError();
  return enforced;
}

absl::Status LocalEngine::Unbind(VcpuId id) {
  SS_ASSIGN_OR_RETURN(Vcpu * vcpu, FindVcpu(id));
  if (vcpu->thread && !IsAlive(*vcpu->thread)) vcpu->held.thread = 0;
  if (vcpu->thread) Relinquish(vcpu->held);
  vcpu->thread.reset();
  vcpu->held.thread = 0;
  vcpu->awaits_start = false;
  return absl::OkStatus();
}

absl::Status LocalEngine::Move(VcpuId id, int core) {
  SS_ASSIGN_OR_RETURN(Vcpu * vcpu, FindVcpu(id));
  SS_RETURN_IF_ERROR(CurrentCore(core).status());
  VcpuSpec& spec = vcpu->held.spec;
  SS_RETURN_IF_ERROR(CurrentCore(spec.core).status());
  if (spec.core == core) return absl::OkStatus();
  if (spec.vcpu_class == VcpuClass::kPeriodic || spec.vcpu_class == VcpuClass::kTable ||
      HasJobs(id)) {
    return absl::FailedPreconditionError(
        absl::StrCat("the vCPU has time reserved on core ", spec.core));
  }
  spec.core = core;
  return EnforceIfBound(*vcpu);
}

absl::StatusOr<std::vector<HeldVcpu>> LocalEngine::Vcpus() {
  std::vector<HeldVcpu> held;
  held.reserve(vcpus_.size());
  for (const auto& [id, vcpu] : vcpus_) held.push_back(vcpu.held);
  return held;
}

void LocalEngine::CheckThreads() {
  const uint64_t now = info_.grid.Now();
  const bool due = now >= thread_check_slot_;
  if (due) thread_check_slot_ = now + kThreadCheckPeriod / info_.grid.slot;
  std::vector<VcpuSpec> exited;
  for (auto& [id, vcpu] : vcpus_) {
    if (due && vcpu.thread && !IsAlive(*vcpu.thread)) exited.push_back(vcpu.held.spec);
    if (vcpu.awaits_start && now >= vcpu.held.start_slot && !EnforceIfBound(vcpu).ok()) {
      EngineEvent& event = events_.emplace_back();
      event = {EngineEvent::Kind::kPromiseBroken, vcpu.held.spec.core, id, 0, now, 0, {}};
      event.lost_slots = vcpu.held.spec.budget_slots;
    }
  }
  for (const VcpuSpec& spec : exited) {
    RemoveVcpu(spec.id).IgnoreError();
    events_.push_back({EngineEvent::Kind::kThreadExited, spec.core, spec.id, 0, now, 0, {}});
  }
  if (due) std::ranges::copy(Inspect(), std::back_inserter(events_));
}

}  // namespace slotshift::agent
