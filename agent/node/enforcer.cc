#include "agent/node/enforcer.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/node/vm_records.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

int64_t ShareOf(const VcpuSpec& spec) {
  return Budget{spec.budget_slots, spec.period_slots}.SharePpm();
}

}  // namespace

bool SameTerms(const VcpuSpec& a, const VcpuSpec& b) {
  const auto terms = [](const VcpuSpec& spec) {
    return std::tie(spec.core, spec.vcpu_class, spec.budget_slots, spec.period_slots,
                    spec.table_key, spec.extra, spec.reclaim_on_halt, spec.wakeup_in_slot);
  };
  return terms(a) == terms(b);
}

Enforcer::Enforcer(Engine& engine, const EngineOptions& options)
    : engine_(engine), timing_{.slot = options.slot, .margin = options.margin} {
  for (const int core : options.cores) loads_.emplace(core, options.cap_ppm);
}

absl::Status Enforcer::Refresh() {
  SS_ASSIGN_OR_RETURN(const std::vector<HeldVcpu> held, engine_.Vcpus());
  for (const auto& [id, vcpu] : vcpus_) load(vcpu.spec.core).Remove(vcpu.spec);
  vcpus_.clear();
  for (const HeldVcpu& vcpu : held) {
    if (!loads_.contains(vcpu.spec.core)) continue;
    vcpus_[vcpu.spec.id] = vcpu;
    load(vcpu.spec.core).Add(vcpu.spec);
  }
  return absl::OkStatus();
}

absl::Status Enforcer::Apply(const VmRecord& before, const VmRecord& after) {
  std::set<VcpuId> staying;
  // By growth, so that what shrinks makes room for what grows.
  std::multimap<int64_t, VcpuSpec> specs;
  for (const VcpuRecord& vcpu : after.vcpus()) {
    staying.insert(vcpu.engine_id());
    const VcpuSpec spec = SpecOf(after.name(), vcpu);
    const HeldVcpu* held = Find(spec.id);
    if (held != nullptr && SameTerms(held->spec, spec)) continue;
    specs.emplace(ShareOf(spec) - (held == nullptr ? 0 : ShareOf(held->spec)), spec);
  }
  // Aperiodic vCPUs go once no core can refuse, because no undoing would bring their jobs back.
  std::vector<VcpuId> leaving_last;
  for (const VcpuRecord& vcpu : before.vcpus()) {
    if (staying.contains(vcpu.engine_id())) continue;
    if (vcpu.request().vcpu_class() == v1::VCPU_CLASS_APERIODIC) {
      leaving_last.push_back(vcpu.engine_id());
    } else {
      SS_RETURN_IF_ERROR(Remove(vcpu.engine_id()));
    }
  }
  SS_RETURN_IF_ERROR(InstallAll(std::move(specs)));
  for (const VcpuId id : leaving_last) SS_RETURN_IF_ERROR(Remove(id));
  for (const VcpuRecord& vcpu : after.vcpus()) {
    SS_RETURN_IF_ERROR(WithContext(VcpuName(after.name(), vcpu.request().id()), MatchThread(vcpu)));
  }
  return absl::OkStatus();
}

// Beside a table, a vCPU may fit only after one that grows more has left its windows.
absl::Status Enforcer::InstallAll(std::multimap<int64_t, VcpuSpec> by_growth) {
  while (!by_growth.empty()) {
    absl::Status refused;
    const size_t waiting = by_growth.size();
    for (auto next = by_growth.begin(); next != by_growth.end();) {
      absl::Status status = Install(next->second);
      if (!status.ok() && !absl::IsAborted(status)) return status;
      refused.Update(status);
      next = status.ok() ? by_growth.erase(next) : std::next(next);
    }
    if (by_growth.size() == waiting) return refused;
  }
  return absl::OkStatus();
}

absl::Status Enforcer::Install(const VcpuSpec& spec) {
  const auto refused = [&] {
    return absl::AbortedError(absl::StrCat("core ", spec.core, " no longer takes ", spec.label));
  };
  if (!loads_.contains(spec.core)) return refused();
  SS_ASSIGN_OR_RETURN(const Offer offer, engine_.AddVcpu(spec, Mode::kCommit));
  if (offer.verdict != SS_OK) return refused();

  const auto [place, added] = vcpus_.try_emplace(spec.id);
  HeldVcpu& held = place->second;
  if (!added) load(held.spec.core).Remove(held.spec);
  if (added || held.spec.budget_slots != spec.budget_slots ||
      held.spec.period_slots != spec.period_slots) {
    held.start_slot = offer.start_slot;
  }
  held.spec = spec;
  load(spec.core).Add(spec);
  return absl::OkStatus();
}

absl::Status Enforcer::MatchThread(const VcpuRecord& vcpu) {
  HeldVcpu& held = vcpus_.at(vcpu.engine_id());
  if (held.thread == vcpu.thread().thread()) return absl::OkStatus();
  if (held.thread != 0) {
    SS_RETURN_IF_ERROR(engine_.Unbind(vcpu.engine_id()));
    held.thread = 0;
  }
  return vcpu.has_thread() ? Bind(vcpu) : absl::OkStatus();
}

absl::Status Enforcer::Bind(const VcpuRecord& vcpu) {
  const ThreadIdentity identity = IdentityOf(vcpu.thread());
  SS_RETURN_IF_ERROR(ConfirmAlive(identity));
  SS_RETURN_IF_ERROR(engine_.Bind(vcpu.engine_id(), identity.thread));
  // Had it exited just before, the engine might have taken another thread with its id.
  if (absl::Status alive = ConfirmAlive(identity); absl::IsNotFound(alive)) {
    engine_.Unbind(vcpu.engine_id()).IgnoreError();
    return alive;
  }
  vcpus_.at(vcpu.engine_id()).thread = identity.thread;
  return absl::OkStatus();
}

absl::Status Enforcer::Remove(VcpuId id) {
  const auto found = vcpus_.find(id);
  if (found == vcpus_.end()) return absl::OkStatus();
  SS_RETURN_IF_ERROR(engine_.RemoveVcpu(id));
  load(found->second.spec.core).Remove(found->second.spec);
  vcpus_.erase(found);
  return absl::OkStatus();
}

void Enforcer::NoteMove(VcpuId id, int core) {
  VcpuSpec& spec = vcpus_.at(id).spec;
  load(spec.core).Remove(spec);
  spec.core = core;
  load(core).Add(spec);
}

const HeldVcpu* Enforcer::Find(VcpuId id) const {
  const auto found = vcpus_.find(id);
  return found == vcpus_.end() ? nullptr : &found->second;
}

bool Enforcer::InForce(const std::string& vm, const VcpuRecord& vcpu) const {
  const HeldVcpu* held = Find(vcpu.engine_id());
  const Budget budget = {vcpu.budget_slots(), vcpu.period_slots()};
  if (budget.period_slots != 0 && budget.LongestWait(timing_) > DemandOf(vcpu.request()).latency) {
    return false;
  }
  return held != nullptr && SameTerms(held->spec, SpecOf(vm, vcpu)) &&
         held->thread == vcpu.thread().thread() && loads_.at(vcpu.core()).online();
}

}  // namespace slotshift::agent
