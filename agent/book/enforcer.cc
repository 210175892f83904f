#include "agent/book/enforcer.h"

#include <set>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/model/vm_records.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

int64_t ShareOf(const VcpuSpec& spec) {
  return Budget{spec.budget_slots, spec.period_slots}.SharePpm();
}

}  // namespace

absl::Status Enforcer::Refresh() {
  SS_ASSIGN_OR_RETURN(const std::vector<HeldVcpu> held, engine_.Vcpus());
  while (!holdings_.vcpus().empty()) holdings_.Erase(holdings_.vcpus().begin()->first);
  for (const HeldVcpu& vcpu : held) {
    if (holdings_.loads().contains(vcpu.spec.core)) holdings_.Put(vcpu);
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
    const HeldVcpu* held = holdings_.Find(spec.id);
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
  if (!holdings_.loads().contains(spec.core)) return refused();
  SS_ASSIGN_OR_RETURN(const Offer offer, engine_.AddVcpu(spec, Mode::kCommit));
  if (offer.verdict != SS_OK) return refused();

  const HeldVcpu* old = holdings_.Find(spec.id);
  HeldVcpu held = old != nullptr ? *old : HeldVcpu();
  if (old == nullptr || held.spec.budget_slots != spec.budget_slots ||
      held.spec.period_slots != spec.period_slots) {
    held.start_slot = offer.start_slot;
  }
  held.spec = spec;
  holdings_.Put(std::move(held));
  return absl::OkStatus();
}

absl::Status Enforcer::MatchThread(const VcpuRecord& vcpu) {
  const HeldVcpu& held = holdings_.vcpus().at(vcpu.engine_id());
  if (held.thread == vcpu.thread().thread()) return absl::OkStatus();
  if (held.thread != 0) {
    SS_RETURN_IF_ERROR(engine_.Unbind(vcpu.engine_id()));
    holdings_.SetThread(vcpu.engine_id(), 0);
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
  holdings_.SetThread(vcpu.engine_id(), identity.thread);
  return absl::OkStatus();
}

absl::Status Enforcer::Remove(VcpuId id) {
  if (holdings_.Find(id) == nullptr) return absl::OkStatus();
  SS_RETURN_IF_ERROR(engine_.RemoveVcpu(id));
  holdings_.Erase(id);
  return absl::OkStatus();
}

}  // namespace slotshift::agent
