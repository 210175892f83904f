#include "agent/node/reservations.h"

#include <algorithm>
#include <utility>

#include "agent/book/vm_changes.h"
#include "agent/io/io_plan.h"
#include "agent/model/limits.h"
#include "agent/model/vm_records.h"
#include "agent/node/placing.h"
#include "agent/plan/ownership.h"
#include "agent/plan/request_checks.h"
#include "agent/plan/vcpu_refusal.h"
#include "agent/view/vms.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// Only reconciling, or a change to the VM itself, outdates a plan.
constexpr int kMostPlans = 4;

// A VM that was stopped and started again must not inherit its dead threads.
void ForgetEarlierRun(NodeState& state, const v1::VmRequest& request) {
  DropExitedVcpus(state, request.name());
  if (const VmRecord* vm = state.records().FindVmByUuid(request.uuid())) {
    DropExitedVcpus(state, vm->name());
  }
}

absl::StatusOr<v1::Owner> OwnerOf(const v1::ReserveRequest& request, const FollowerTerms& terms) {
  if (terms.attachment) return v1::OWNER_QMP;
  if (!v1::Owner_IsValid(request.owner()) || request.owner() == v1::OWNER_QMP) {
    return absl::InvalidArgumentError("owner must be OWNER_ORCHESTRATOR or OWNER_LIBVIRT");
  }
  return request.owner() == v1::OWNER_LIBVIRT ? v1::OWNER_LIBVIRT : v1::OWNER_ORCHESTRATOR;
}

// `vm` still has its earlier expiry. A request that names none does not bring that forward.
int64_t ExpiryUnixUs(const NodeState& state, const v1::ReserveRequest& request, const VmRecord& vm,
                     bool is_new) {
  if (vm.owner() != v1::OWNER_ORCHESTRATOR || IsBound(vm) || request.never_expires()) return 0;
  if (request.expiry_ms() != 0) {
    return absl::ToUnixMicros(absl::Now() + absl::Milliseconds(request.expiry_ms()));
  }
  if (!is_new && vm.expire_unix_us() == 0) return 0;
  return std::max(vm.expire_unix_us(),
                  absl::ToUnixMicros(absl::Now() + state.options.claim_timeout));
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

bool WouldChangeClaimed(const VmRecord& held, const v1::VmRequest& vm) {
  return !held.name().empty() && IsClaimed(held) &&
         !std::ranges::equal(held.vcpus(), vm.vcpus(), Same, &VcpuRecord::request);
}

struct Planned {
  VmRecord before;
  VmPlan plan;
};

absl::StatusOr<Planned> PlanReservation(NodeState& state, const v1::VmRequest& vm, v1::Owner owner,
                                        const FollowerTerms& terms,
                                        const v1::ReserveRequest& request) {
  for (int plans = 1;; ++plans) {
    SS_RETURN_IF_ERROR(state.engine_trouble);
    ForgetEarlierRun(state, vm);
    SS_ASSIGN_OR_RETURN(const VmRecord before, RecordToChange(state.snapshot(), vm, owner));
    if (terms.revision && *terms.revision != state.notes.RevisionOf(before.name())) {
      return absl::AbortedError(absl::StrCat(Quoted(vm.name()), " has changed meanwhile"));
    }
    if (request.spare_claimed() && WouldChangeClaimed(before, vm)) {
      return Planned{before,
                     {.refusal = MakeRefusal(v1::Refusal::REASON_CONFLICTS_WITH_ADMITTED,
                                             Quoted(vm.name()) +
                                                 " is running with another reservation; to change "
                                                 "it, give slotctl --force")}};
    }
    if (state.records().vcpu_count() - before.vcpus_size() + vm.vcpus_size() > kMostVcpusPerNode) {
      return Planned{before, {.refusal = RefuseForVcpuLimit(vm.name())}};
    }
    SS_ASSIGN_OR_RETURN(Placing placing,
                        PlaceVm(state, vm, before, Search::kWithOffers, Locking::kLetGo));
    const absl::StatusOr<VmRecord> now = RecordToChange(state.snapshot(), vm, owner);
    if (request.dry_run() || (!placing.is_stale && now.ok() && Same(*now, before))) {
      return Planned{before, std::move(placing.plan)};
    }
    if (plans == kMostPlans) {
      return Planned{
          before,
          {.refusal = MakeRefusal(v1::Refusal::REASON_BUSY,
                                  absl::StrCat("the node kept changing while ", Quoted(vm.name()),
                                               " was planned; try again"))}};
    }
  }
}

absl::Status Commit(NodeState& state, const Planned& planned, const VmRecord& after) {
  SS_RETURN_IF_ERROR(MakeMoves(state, planned.plan, after.name()));
  // This stores the moves too, in one transaction.
  SS_RETURN_IF_ERROR(ReplaceVm(state, planned.before.name(), after, Saving::kFirst));
  Announce(state, planned.before, after);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::ReserveResponse> ReserveVm(NodeState& state, const v1::ReserveRequest& request,
                                              const FollowerTerms& terms) {
  SS_ASSIGN_OR_RETURN(const v1::VmRequest vm, CanonicalVm(request.vm(), state.snapshot().margin()));
  SS_ASSIGN_OR_RETURN(const v1::Owner owner, OwnerOf(request, terms));
  SS_ASSIGN_OR_RETURN(const Planned planned, PlanReservation(state, vm, owner, terms, request));
  const auto& [before, plan] = planned;
  if (plan.refusal) return Refused(state, request, *plan.refusal);

  VmRecord after = before;
  after.set_name(vm.name());
  after.mutable_vcpus()->Assign(plan.vcpus.begin(), plan.vcpus.end());
  after.set_boot_id(BootId());
  if (!vm.uuid().empty()) after.set_uuid(vm.uuid());
  if (owner != v1::OWNER_ORCHESTRATOR || before.name().empty()) after.set_owner(owner);
  if (terms.attachment) *after.mutable_attachment() = *terms.attachment;
  after.set_expire_unix_us(ExpiryUnixUs(state, request, after, before.name().empty()));
  // Whoever follows the VM knows of its devices, and an orchestrator need not.
  if (owner != v1::OWNER_ORCHESTRATOR || !IsClaimed(before) || !vm.io_threads().empty()) {
    *after.mutable_io_threads() = vm.io_threads();
  }
  const IoPlan io = PlanIoOn(state.snapshot(), after, before.name());
  if (io.refusal) return Refused(state, request, *io.refusal);
  after.mutable_io()->Assign(io.io.begin(), io.io.end());

  if (!request.dry_run()) {
    const absl::Status status = Commit(state, planned, after);
    if (absl::IsAborted(status)) {
      return Refused(state, request,
                     MakeRefusal(v1::Refusal::REASON_BUSY,
                                 absl::StrCat(status.message(), "; try again later")));
    }
    SS_RETURN_IF_ERROR(status);
  }

  v1::ReserveResponse response;
  *response.mutable_vm() = DescribeVm(state.snapshot(), after);
  for (int i = 0; request.dry_run() && i < after.vcpus_size(); ++i) {
    const auto start = plan.start_slots.find(after.vcpus(i).engine_id());
    if (start == plan.start_slots.end()) continue;
    SetStart(state.snapshot(), start->second, *response.mutable_vm()->mutable_vcpus(i));
  }
  for (const PlannedMove& move : plan.moves) *response.add_moves() = move.Described();
  response.mutable_warnings()->Add(plan.warnings.begin(), plan.warnings.end());
  response.mutable_warnings()->Add(io.warnings.begin(), io.warnings.end());
  for (std::string& warning : WarningsFor(state.snapshot(), after))
    response.add_warnings(std::move(warning));
  response.set_created(before.name().empty());
  return response;
}

absl::StatusOr<v1::ReleaseResponse> ReleaseVm(NodeState& state, const v1::ReleaseRequest& request) {
  SS_ASSIGN_OR_RETURN(const VmRecord* vm, RecordToRelease(state.snapshot(), request));
  v1::ReleaseResponse response;
  if (vm == nullptr) return response;
  SS_RETURN_IF_ERROR(DropVm(state, vm->name(), Saving::kFirst, "a caller asked for it"));
  response.set_released(true);
  return response;
}

absl::Duration ExpireVms(NodeState& state) {
  while (const VmRecord* vm = state.records().NextToExpire()) {
    const absl::Duration left = absl::FromUnixMicros(vm->expire_unix_us()) - absl::Now();
    if (left > absl::ZeroDuration()) return left;
    const absl::Status status = DropVm(state, vm->name(), Saving::kLater,
                                       "nobody claimed it in time", v1::Event::KIND_EXPIRED);
    if (!status.ok()) return absl::Seconds(1);
  }
  return absl::InfiniteDuration();
}

}  // namespace slotshift::agent
