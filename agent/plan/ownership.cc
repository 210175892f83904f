#include "agent/plan/ownership.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "agent/model/vm_records.h"
#include "agent/plan/request_checks.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// The VM with this UUID, or else the one with this name unless it has another UUID.
const VmRecord* Identify(const Records& records, const std::string& name, const std::string& uuid) {
  if (const VmRecord* vm = records.FindVmByUuid(uuid)) return vm;
  const VmRecord* vm = records.FindVm(name);
  return vm != nullptr && (uuid.empty() || vm->uuid().empty()) ? vm : nullptr;
}

}  // namespace

absl::StatusOr<VmRecord> RecordToChange(const Snapshot& node, const v1::VmRequest& request,
                                        v1::Owner owner) {
  const VmRecord* vm = Identify(node.records, request.name(), request.uuid());
  const VmRecord* namesake = node.records.FindVm(request.name());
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

absl::StatusOr<const VmRecord*> RecordToRelease(const Snapshot& node,
                                                const v1::ReleaseRequest& request) {
  SS_RETURN_IF_ERROR(CheckName("name", request.name()));
  SS_ASSIGN_OR_RETURN(const std::string uuid, CanonicalUuid(request.uuid()));
  const VmRecord* vm = Identify(node.records, request.name(), uuid);
  if (vm == nullptr) return nullptr;
  // The hook releases after a start that failed, also if that was because QMP holds the name.
  if (vm->owner() == v1::OWNER_QMP && !uuid.empty() && uuid != vm->uuid()) return nullptr;
  return request.only_if_unclaimed() && IsClaimed(*vm) ? nullptr : vm;
}

}  // namespace slotshift::agent
