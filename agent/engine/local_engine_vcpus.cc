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

absl::StatusOr<ss_offer> LocalEngine::OfferTask(int core, const ss_request& task, Mode mode) {
  SS_ASSIGN_OR_RETURN(Core * current, CurrentCore(core));
  LocalCore& scheduler = current->scheduler;
  const uint64_t earliest = TickOf(EarliestStart(core, SlotOf(scheduler.state().now)));
  return mode == Mode::kAsk ? scheduler.Test(task, earliest) : scheduler.Admit(task, earliest);
}

absl::Status LocalEngine::RemoveTask(int core, VcpuId id) {
  SS_ASSIGN_OR_RETURN(Core * current, CurrentCore(core));
  current->scheduler.Remove(id);
  return absl::OkStatus();
}

absl::StatusOr<Offer> LocalEngine::AddParts(const VcpuSpec& vcpu, Mode mode) {
  Offer offer{.start_slot = info_.grid.Now() + 1};
  if (vcpu.terms.split) SS_RETURN_IF_ERROR(CurrentCore(vcpu.terms.split->second_core).status());
  for (const Part& part : PartsOf(vcpu.core, vcpu.terms)) {
    SS_ASSIGN_OR_RETURN(const ss_offer answer, OfferTask(part.core, part.AsTask(vcpu.id), mode));
    if (answer.verdict != SS_OK) {
      if (mode == Mode::kCommit && part.core != vcpu.core) {
        SS_RETURN_IF_ERROR(RemoveTask(vcpu.core, vcpu.id));
      }
      return Answer(answer);
    }
    offer.start_slot =
        std::max(part.core == vcpu.core ? 0 : offer.start_slot, SlotOf(answer.start));
  }
  return offer;
}

absl::StatusOr<Offer> LocalEngine::ChangeTerms(Vcpu& held, const VcpuSpec& vcpu, Mode mode) {
  const VcpuSpec& old = held.held.spec;
  const bool moves = old.core != vcpu.core;
  if (old.vcpu_class == vcpu.vcpu_class && !moves && old.terms == vcpu.terms) {
    return Offer{.start_slot = held.held.start_slot};
  }
  if (old.vcpu_class != VcpuClass::kPeriodic || vcpu.vcpu_class != VcpuClass::kPeriodic ||
      old.terms.split || vcpu.terms.split || (moves && !info_.exact_terms)) {
    return absl::InvalidArgumentError("the vCPU cannot change its class, core or parts in place");
  }
  if (held.former_core && held.held.start_slot > info_.grid.Now()) return Offer{.verdict = SS_BUSY};
  ss_request task = PartsOf(vcpu.core, vcpu.terms).at(0).AsTask(vcpu.id);
  if (moves && held.thread) {
    task.former_period = old.terms.deadline_ticks == 0 ? old.terms.period_ticks : 0;
    task.release = TickOf(std::max(held.held.start_slot, info_.grid.Now() + 2));
  }
  SS_ASSIGN_OR_RETURN(const ss_offer offer, OfferTask(vcpu.core, task, mode));
  if (mode == Mode::kAsk || offer.verdict != SS_OK) return Answer(offer);
  held.former_core.reset();
  if (moves && held.thread) {
    SS_ASSIGN_OR_RETURN(Core * former, CurrentCore(old.core));
    former->scheduler.EndTask(vcpu.id, offer.start);
    held.former_core = old.core;
  } else if (moves) {
    SS_RETURN_IF_ERROR(RemoveTask(old.core, vcpu.id));
  }
  return Answer(offer);
}

absl::StatusOr<Offer> LocalEngine::AddVcpu(const VcpuSpec& vcpu, Mode mode) {
  SS_RETURN_IF_ERROR(CurrentCore(vcpu.core).status());
  if ((vcpu.vcpu_class == VcpuClass::kPeriodic) != (vcpu.terms.period_ticks != 0)) {
    return absl::InvalidArgumentError("a periodic vCPU needs a period, and no other has one");
  }
  const auto found = vcpus_.find(vcpu.id);
  SS_ASSIGN_OR_RETURN(const Offer offer, found == vcpus_.end()
                                             ? AddParts(vcpu, mode)
                                             : ChangeTerms(found->second, vcpu, mode));
  if (mode == Mode::kAsk || offer.verdict != SS_OK) return offer;
  Vcpu& kept = vcpus_[vcpu.id];
  kept.held.spec = vcpu;
  kept.held.start_slot = offer.start_slot;
  SS_RETURN_IF_ERROR(EnforceIfBound(kept));
  return offer;
}

absl::Status LocalEngine::RemoveVcpu(VcpuId id) {
  if (!Unbind(id).ok()) return absl::OkStatus();
  const Vcpu& vcpu = vcpus_.at(id);
  const VcpuSpec& spec = vcpu.held.spec;
  if (vcpu.former_core) SS_RETURN_IF_ERROR(RemoveTask(*vcpu.former_core, id));
  if (spec.terms.split) SS_RETURN_IF_ERROR(RemoveTask(spec.terms.split->second_core, id));
  SS_ASSIGN_OR_RETURN(Core * core, CurrentCore(spec.core));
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
    return absl::FailedPreconditionError(absl::StrCat("the vCPU has a share of core ", spec.core));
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
      events_.push_back({EngineEvent::Kind::kUnenforced, vcpu.held.spec.core, id, 0, now, 0});
    }
  }
  for (const VcpuSpec& spec : exited) {
    RemoveVcpu(spec.id).IgnoreError();
    events_.push_back({EngineEvent::Kind::kThreadExited, spec.core, spec.id, 0, now, 0});
  }
  if (due) std::ranges::copy(Inspect(), std::back_inserter(events_));
}

}  // namespace slotshift::agent
