#include "agent/node/recovery.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "agent/book/core_changes.h"
#include "agent/book/job_changes.h"
#include "agent/book/moves.h"
#include "agent/book/vm_changes.h"
#include "agent/model/vm_records.h"
#include "agent/node/adoption.h"
#include "agent/node/placing.h"
#include "agent/node/reservations.h"
#include "agent/node/tables.h"
#include "agent/view/vms.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// Starts the source of each problem that reconciling may cure.
constexpr const char* kUnrestored = "restore ";

std::vector<std::string> VmNames(const Records& records) {
  std::vector<std::string> names;
  names.reserve(records.vms().size());
  for (const auto& [name, vm] : records.vms()) names.push_back(name);
  return names;
}

void NoteOutcome(NodeState& state, const std::string& what, const absl::Status& status) {
  state.notes.SetProblem(
      kUnrestored + what,
      status.ok() ? "" : absl::StrCat(what, " is not as stored: ", status.message()));
}

absl::Status RestoreCores(NodeState& state) {
  for (const int core : state.options.engine.cores) {
    SS_ASSIGN_OR_RETURN(const CoreReport report, state.engine->Report(core));
    state.enforcer.NoteOnline(core, report.online);
    NoteOutcome(state, absl::StrCat("the table of core ", core), RestoreTable(state, core, report));
    NoteOutcome(state, absl::StrCat("the policy of core ", core),
                RestorePolicy(state, core, report));
  }
  return absl::OkStatus();
}

absl::Status DropStoppedVms(NodeState& state) {
  for (const std::string& name : VmNames(state.records())) {
    DropExitedVcpus(state, name);
    const VmRecord* vm = state.records().FindVm(name);
    if (vm != nullptr && vm->owner() != v1::OWNER_ORCHESTRATOR && vm->boot_id() != BootId()) {
      SS_RETURN_IF_ERROR(DropVm(state, name, Saving::kLater, "the host has rebooted"));
    }
  }
  ExpireVms(state);
  return absl::OkStatus();
}

absl::Status RemoveStrayVcpus(NodeState& state) {
  std::vector<VcpuSpec> specs;
  for (const auto& [id, held] : state.holdings().vcpus()) specs.push_back(held.spec);
  for (const VcpuSpec& spec : specs) {
    const VcpuRecord* vcpu = state.records().FindByEngineId(spec.id).second;
    if (vcpu == nullptr) {
      SS_RETURN_IF_ERROR(state.enforcer.Remove(spec.id));
    } else if (vcpu->core() != spec.core) {
      // The engine moves a vCPU before the store hears of it.
      RecordMove(state, spec.id, spec.core, "just before the agent stopped");
    }
  }
  return absl::OkStatus();
}

// A vCPU that the engine keeps for a core that is offline.
bool IsStranded(NodeState& state, const VcpuRecord& vcpu) {
  const HeldVcpu* held = state.holdings().Find(vcpu.engine_id());
  return held != nullptr && !state.holdings().IsOnline(held->spec);
}

// A stranded vCPU that finds no other core waits for its own, and does not hold back its siblings.
absl::Status PlaceAgain(NodeState& state, const VmRecord& before) {
  v1::VmRequest request = RequestOf(before);
  absl::Status left_behind;
  SS_ASSIGN_OR_RETURN(Placing placing, PlaceVm(state, request, before));
  const VmPlan& plan = placing.plan;
  while (plan.refusal) {
    const uint32_t refused = plan.refusal->vcpu();
    left_behind.Update(absl::FailedPreconditionError(plan.refusal->message()));
    if (!IsStranded(state, *FindVcpu(before, refused))) return left_behind;
    auto& vcpus = *request.mutable_vcpus();
    vcpus.erase(std::find_if(vcpus.begin(), vcpus.end(),
                             [&](const v1::VcpuRequest& vcpu) { return vcpu.id() == refused; }));
    SS_ASSIGN_OR_RETURN(placing, PlaceVm(state, request, before));
  }
  VmRecord after = before;
  for (const VcpuRecord& vcpu : plan.vcpus) *FindVcpu(after, vcpu.request().id()) = vcpu;
  if (!left_behind.ok() && Same(before, after)) return left_behind;
  SS_RETURN_IF_ERROR(MakeMoves(state, plan, before.name()));
  SS_RETURN_IF_ERROR(ReplaceVm(state, before.name(), after, Saving::kLater));
  for (int i = 0; i < after.vcpus_size(); ++i) {
    const VcpuRecord& vcpu = after.vcpus(i);
    if (vcpu.core() == before.vcpus(i).core()) continue;
    state.events.Publish({.kind = v1::Event::KIND_MOVED,
                          .vm = after.name(),
                          .vcpu = vcpu.request().id(),
                          .core = vcpu.core(),
                          .message = absl::StrCat(VcpuName(after.name(), vcpu.request().id()),
                                                  " moved to core ", vcpu.core(), ", because core ",
                                                  before.vcpus(i).core(), " cannot hold it")});
  }
  return left_behind;
}

// The first vCPU whose promise is not in force, or null.
const VcpuRecord* LackingVcpu(const NodeState& state, const VmRecord& vm) {
  const auto found = std::ranges::find_if(vm.vcpus(), [&](const VcpuRecord& vcpu) {
    return !state.holdings().InForce(vm.name(), vcpu);
  });
  return found == vm.vcpus().end() ? nullptr : &*found;
}

// A VM that ran here before the agent started keeps its place though the costs have grown. The
// status then says that its core is at risk.
absl::Status TakeBack(NodeState& state, const VmRecord& vm) {
  SS_RETURN_IF_ERROR(state.engine->WaiveCosts());
  absl::Status placed = PlaceAgain(state, vm);
  placed.Update(state.engine->FollowCosts());
  return placed;
}

bool HasItsCores(const NodeState& state, const VmRecord& vm) {
  return std::ranges::all_of(vm.vcpus(), [&](const VcpuRecord& vcpu) {
    const auto load = state.holdings().loads().find(vcpu.core());
    return load != state.holdings().loads().end() && load->second.online();
  });
}

void RestoreVm(NodeState& state, const std::string& name) {
  const bool is_first_sight = state.notes.RevisionOf(name) == 0;
  if (is_first_sight) state.notes.Revise(name);
  const VmRecord vm = *state.records().FindVm(name);
  const bool was_unmet = state.notes.unmet.contains(name);
  absl::Status status =
      LackingVcpu(state, vm) == nullptr ? absl::OkStatus() : PlaceAgain(state, vm);
  if (!status.ok() && is_first_sight && IsBound(vm) && HasItsCores(state, vm)) {
    status = TakeBack(state, vm);
  }
  const VcpuRecord* lacking = LackingVcpu(state, *state.records().FindVm(name));
  if (lacking == nullptr) {
    state.notes.unmet.erase(name);
    if (!was_unmet) return;
    state.events.Publish(
        {.kind = v1::Event::KIND_CHANGED,
         .vm = name,
         .message = absl::StrCat("the promise to ", Quoted(name),
                                 " is in force again: ", Summary(*state.records().FindVm(name)))});
    return;
  }
  const auto load = state.holdings().loads().find(lacking->core());
  const bool offline = load != state.holdings().loads().end() && !load->second.online();
  state.notes.unmet[name] = absl::StrCat(
      "the promise to ", Quoted(name), " is not in force: ",
      offline ? absl::StrCat("core ", lacking->core(), " is offline, and ") : "", status.message());
  if (was_unmet) return;
  state.events.Publish({.kind = v1::Event::KIND_PROMISE_BROKEN,
                        .vm = name,
                        .vcpu = lacking->request().id(),
                        .core = lacking->core(),
                        .message = state.notes.unmet[name]});
}

// The engine counts a vCPU's misses, but does not say whose they were.
absl::Status JudgeUnobserved(NodeState& state, std::map<VcpuId, std::vector<JobRecord>> ended) {
  // Read after the jobs, so that it counts every one that has ended.
  SS_ASSIGN_OR_RETURN(const std::vector<HeldVcpu> vcpus, state.engine->Vcpus());
  state.notes.known_misses.clear();
  for (const HeldVcpu& vcpu : vcpus) {
    if (vcpu.spec.vcpu_class != VcpuClass::kAperiodic) continue;
    const std::vector<JobRecord>& jobs = ended[vcpu.spec.id];
    for (const JobRecord& record : jobs) {
      const uint64_t misses = vcpu.missed_jobs - std::min(vcpu.missed_jobs, record.known_misses());
      const std::string how =
          misses == 0 ? "finished unobserved"
          : misses >= jobs.size()
              ? "missed its deadline unobserved"
              : absl::StrCat("may have missed its deadline: it is one of ", jobs.size(),
                             " that ended unobserved, of which ", misses, " did");
      RetireJob(state, record.job(),
                misses == 0 ? v1::Event::KIND_JOB_FINISHED : v1::Event::KIND_JOB_MISSED, how);
    }
    SetKnownMisses(state, vcpu.spec.id, vcpu.missed_jobs);
  }
  return absl::OkStatus();
}

// Removes the engine's jobs that the ledger lacks, and the other way round. Returns those that the
// engine has lost with their vCPU, where the others have simply ended.
absl::StatusOr<std::vector<JobRecord>> MatchJobs(NodeState& state) {
  SS_ASSIGN_OR_RETURN(const std::vector<JobSpec> specs, state.engine->Jobs());
  std::set<JobId> pending;
  for (const JobSpec& spec : specs) {
    state.ledger.SkipIdsUpTo(spec.id);
    pending.insert(spec.id);
    if (!state.records().jobs().contains(spec.id)) state.engine->RemoveJob(spec.id).IgnoreError();
  }
  std::vector<JobRecord> lost;
  std::map<VcpuId, std::vector<JobRecord>> ended;
  const std::map<uint64_t, JobRecord> recorded = state.records().jobs();
  for (const auto& [id, record] : recorded) {
    const HeldVcpu* vcpu = state.holdings().Find(record.vcpu_engine_id());
    if (vcpu == nullptr || !state.holdings().load(vcpu->spec.core).online()) {
      if (pending.contains(id)) state.engine->RemoveJob(id).IgnoreError();
      state.ledger.EraseJob(id);
      lost.push_back(record);
    } else if (!pending.contains(id)) {
      ended[record.vcpu_engine_id()].push_back(record);
    }
  }
  SS_RETURN_IF_ERROR(JudgeUnobserved(state, std::move(ended)));
  return lost;
}

void ResubmitJobs(NodeState& state, const std::vector<JobRecord>& lost) {
  for (const JobRecord& record : lost) {
    const VmRecord* vm = state.records().FindVm(record.job().vm());
    const VcpuRecord* vcpu = vm == nullptr ? nullptr : FindVcpu(*vm, record.job().vcpu());
    if (vcpu == nullptr || record.boot_id() != BootId()) {
      RetireJob(state, record.job(), v1::Event::KIND_JOB_CANCELLED, "was cancelled with its vCPU");
    } else if (!ResubmitJob(state, record, *vcpu)) {
      RetireJob(state, record.job(), v1::Event::KIND_JOB_MISSED,
                "was lost with its core's state, and no longer fits before its deadline");
    }
  }
}

}  // namespace

absl::Status Reconcile(NodeState& state) {
  SS_RETURN_IF_ERROR(state.engine->MeasureCosts());
  SS_RETURN_IF_ERROR(state.enforcer.Refresh());
  SS_RETURN_IF_ERROR(DropStoppedVms(state));
  AdoptRunningVms(state);
  SS_RETURN_IF_ERROR(RemoveStrayVcpus(state));
  SS_RETURN_IF_ERROR(RestoreCores(state));
  SS_ASSIGN_OR_RETURN(const std::vector<JobRecord> lost, MatchJobs(state));

  // If the node has shrunk, VMs that run come before those that may never start.
  std::vector<std::string> names = VmNames(state.records());
  std::stable_partition(names.begin(), names.end(), [&](const std::string& name) {
    return IsBound(*state.records().FindVm(name));
  });
  for (const std::string& name : names) RestoreVm(state, name);
  ResubmitJobs(state, lost);
  state.needs_rebalancing = true;
  return absl::OkStatus();
}

bool HasUnrestored(const NodeState& state) {
  const auto problem = state.notes.problems.lower_bound(kUnrestored);
  return !state.notes.unmet.empty() ||
         (problem != state.notes.problems.end() && problem->first.starts_with(kUnrestored));
}

}  // namespace slotshift::agent
