#include "agent/node/reservations.h"

#include <utility>

#include "agent/node/limits.h"
#include "agent/node/placement.h"
#include "agent/node/request_checks.h"
#include "agent/node/vcpu_refusal.h"
#include "agent/node/vm_changes.h"
#include "agent/node/vm_records.h"
#include "agent/node/vm_view.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// The VM with this UUID, or else the one with this name unless it has another UUID.
const VmRecord* Identify(const Ledger& ledger, const std::string& name, const std::string& uuid) {
  if (const VmRecord* vm = ledger.FindVmByUuid(uuid)) return vm;
  const VmRecord* vm = ledger.FindVm(name);
  return vm != nullptr && (uuid.empty() || vm->uuid().empty()) ? vm : nullptr;
}

// The record that a request changes, or a blank one.
absl::StatusOr<VmRecord> RecordToChange(NodeState& state, const v1::VmRequest& request,
                                        v1::Owner owner) {
  // A VM that was stopped and started again must not inherit its dead threads.
  DropExitedVcpus(state, request.name());
  if (const VmRecord* vm = state.ledger.FindVmByUuid(request.uuid())) {
    DropExitedVcpus(state, vm->name());
  }
  const VmRecord* vm = Identify(state.ledger, request.name(), request.uuid());
  const VmRecord* namesake = state.ledger.FindVm(request.name());
  if (namesake != nullptr && namesake != vm) {
    // libvirt runs one domain of a name at a time, so its earlier one never got as far as running.
    const bool leftover = vm == nullptr && owner == v1::OWNER_LIBVIRT &&
                          namesake->owner() == v1::OWNER_LIBVIRT && !IsBound(*namesake);
    if (leftover) return *namesake;
    return absl::AlreadyExistsError(absl::StrCat("another VM holds the name ",
                                                 Quoted(request.name()),
                                                 ", with another UUID; release it or rename this"));
  }
  if (vm == nullptr) return VmRecord();
  const bool claimed_by_other = vm->owner() != v1::OWNER_ORCHESTRATOR && owner != vm->owner();
  // A VM that runs cannot change its name, so this is a copy of its XML that kept the UUID.
  if (vm->name() != request.name() && (IsBound(*vm) || claimed_by_other)) {
    return absl::AlreadyExistsError(absl::StrCat(Quoted(vm->name()),
                                                 " runs under the same UUID; give ",
                                                 Quoted(request.name()), " one of its own"));
  }
  if (owner != v1::OWNER_ORCHESTRATOR && claimed_by_other) {
    return absl::AlreadyExistsError(absl::StrCat(
        "a VM named ", Quoted(vm->name()), " is already managed through ",
        vm->owner() == v1::OWNER_QMP ? "QMP" : "libvirt", "; release it or rename this one"));
  }
  return *vm;
}

absl::StatusOr<v1::Owner> OwnerOf(const v1::ReserveRequest& request, const FollowerTerms& terms) {
  if (terms.attachment) return v1::OWNER_QMP;
  if (!v1::Owner_IsValid(request.owner()) || request.owner() == v1::OWNER_QMP) {
    return absl::InvalidArgumentError("owner must be OWNER_ORCHESTRATOR or OWNER_LIBVIRT");
  }
  return request.owner() == v1::OWNER_LIBVIRT ? v1::OWNER_LIBVIRT : v1::OWNER_ORCHESTRATOR;
}

int64_t ExpiryUnixUs(const NodeState& state, const v1::ReserveRequest& request,
                     const VmRecord& vm) {
  if (vm.owner() != v1::OWNER_ORCHESTRATOR || IsBound(vm) || request.never_expires()) return 0;
  return absl::ToUnixMicros(absl::Now() + (request.expiry_ms() != 0
                                               ? absl::Milliseconds(request.expiry_ms())
                                               : state.options.claim_timeout));
}

void Announce(NodeState& state, VmRecord before, const VmRecord& after) {
  before.set_expire_unix_us(after.expire_unix_us());
  before.set_boot_id(after.boot_id());
  if (Same(before, after)) return;
  const bool created = before.name().empty();
  const char* verb = created                           ? " was admitted: "
                     : before.owner() != after.owner() ? " was claimed: "
                                                       : " was changed: ";
  state.events.Publish({.kind = created ? v1::Event::KIND_RESERVED : v1::Event::KIND_CHANGED,
                        .vm = after.name(),
                        .message = absl::StrCat(Quoted(after.name()), verb, Summary(after))});
}

v1::ReserveResponse Refused(NodeState& state, const v1::ReserveRequest& request,
                            const v1::Refusal& refusal) {
  if (!request.dry_run()) state.events.PublishRefusal(Subject::kVm, request.vm().name(), refusal);
  v1::ReserveResponse response;
  *response.mutable_refusal() = refusal;
  return response;
}

}  // namespace

absl::StatusOr<v1::ReserveResponse> ReserveVm(NodeState& state, const v1::ReserveRequest& request,
                                              const FollowerTerms& terms) {
  SS_ASSIGN_OR_RETURN(const v1::VmRequest vm, CanonicalVm(request.vm()));
  SS_ASSIGN_OR_RETURN(const v1::Owner owner, OwnerOf(request, terms));
  SS_RETURN_IF_ERROR(state.engine_trouble);
  SS_ASSIGN_OR_RETURN(const VmRecord before, RecordToChange(state, vm, owner));
  if (terms.revision && *terms.revision != RevisionOf(state, before.name())) {
    return absl::AbortedError(absl::StrCat(Quoted(vm.name()), " has changed meanwhile"));
  }
  if (state.ledger.vcpu_count() - before.vcpus_size() + vm.vcpus_size() > kMostVcpusPerNode) {
    return Refused(state, request,
                   MakeRefusal(v1::Refusal::REASON_LIMIT_REACHED,
                               absl::StrCat(Quoted(vm.name()), " would take the node past its ",
                                            kMostVcpusPerNode, " vCPUs; release a VM")));
  }
  SS_ASSIGN_OR_RETURN(VmPlan plan, PlanVm(state, vm, before));
  if (plan.refusal) return Refused(state, request, *plan.refusal);

  VmRecord after = before;
  after.set_name(vm.name());
  after.mutable_vcpus()->Assign(plan.vcpus.begin(), plan.vcpus.end());
  after.set_boot_id(BootId());
  if (!vm.uuid().empty()) after.set_uuid(vm.uuid());
  if (owner != v1::OWNER_ORCHESTRATOR || before.name().empty()) after.set_owner(owner);
  if (terms.attachment) *after.mutable_attachment() = *terms.attachment;
  after.set_expire_unix_us(ExpiryUnixUs(state, request, after));

  if (!request.dry_run()) {
    const absl::Status status = ReplaceVm(state, before.name(), after, Saving::kFirst);
    if (absl::IsAborted(status)) {
      return Refused(state, request,
                     MakeRefusal(v1::Refusal::REASON_BUSY,
                                 absl::StrCat(status.message(),
                                              "; try again later, or change one vCPU at a time")));
    }
    SS_RETURN_IF_ERROR(status);
    Announce(state, before, after);
  }

  v1::ReserveResponse response;
  *response.mutable_vm() = DescribeVm(state, after);
  for (int i = 0; request.dry_run() && i < after.vcpus_size(); ++i) {
    const auto start = plan.start_slots.find(after.vcpus(i).engine_id());
    if (start == plan.start_slots.end()) continue;
    SetStart(state, start->second, *response.mutable_vm()->mutable_vcpus(i));
  }
  for (std::string& warning : WarningsFor(state, after)) response.add_warnings(std::move(warning));
  response.set_created(before.name().empty());
  return response;
}

absl::StatusOr<v1::ReleaseResponse> ReleaseVm(NodeState& state, const v1::ReleaseRequest& request) {
  SS_RETURN_IF_ERROR(CheckName("name", request.name()));
  SS_ASSIGN_OR_RETURN(const std::string uuid, CanonicalUuid(request.uuid()));
  v1::ReleaseResponse response;
  const VmRecord* vm = Identify(state.ledger, request.name(), uuid);
  if (vm == nullptr) return response;
  // The hook releases after a start that failed, also if that was because QMP holds the name.
  if (vm->owner() == v1::OWNER_QMP && !uuid.empty() && uuid != vm->uuid()) return response;
  if (request.only_if_unclaimed() && (vm->owner() != v1::OWNER_ORCHESTRATOR || IsBound(*vm))) {
    return response;
  }
  SS_RETURN_IF_ERROR(DropVm(state, vm->name(), Saving::kFirst, "a caller asked for it"));
  response.set_released(true);
  return response;
}

uint64_t RevisionOf(const NodeState& state, const std::string& name) {
  const auto notes = state.notes.find(name);
  return notes == state.notes.end() ? 0 : notes->second.revision;
}

absl::Duration ExpireVms(NodeState& state) {
  while (const VmRecord* vm = state.ledger.NextToExpire()) {
    const absl::Duration left = absl::FromUnixMicros(vm->expire_unix_us()) - absl::Now();
    if (left > absl::ZeroDuration()) return left;
    const absl::Status status = DropVm(state, vm->name(), Saving::kLater,
                                       "nobody claimed it in time", v1::Event::KIND_EXPIRED);
    if (!status.ok()) return absl::Seconds(1);
  }
  return absl::InfiniteDuration();
}

}  // namespace slotshift::agent
