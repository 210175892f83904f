#include "agent/node/recovery.h"

#include <algorithm>
#include <set>
#include <vector>

#include "agent/node/adoption.h"
#include "agent/node/jobs.h"
#include "agent/node/placement.h"
#include "agent/node/policies.h"
#include "agent/node/reservations.h"
#include "agent/node/tables.h"
#include "agent/node/vm_changes.h"
#include "agent/node/vm_records.h"
#include "agent/node/vm_view.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// Starts the source of each problem that reconciling may cure.
constexpr const char* kUnrestored = "restore ";

std::vector<std::string> VmNames(const Ledger& ledger) {
  std::vector<std::string> names;
  names.reserve(ledger.vms().size());
  for (const auto& [name, vm] : ledger.vms()) names.push_back(name);
  return names;
}

void NoteOutcome(NodeState& state, const std::string& what, const absl::Status& status) {
  state.SetProblem(kUnrestored + what,
                   status.ok() ? "" : absl::StrCat(what, " is not as stored: ", status.message()));
}

absl::Status RestoreCores(NodeState& state) {
  for (const int core : state.options.engine.cores) {
    SS_ASSIGN_OR_RETURN(const CoreReport report, state.engine->Report(core));
    state.enforcer.load(core).set_online(report.online);
    NoteOutcome(state, absl::StrCat("the table of core ", core), RestoreTable(state, core, report));
    NoteOutcome(state, absl::StrCat("the policy of core ", core),
                RestorePolicy(state, core, report));
  }
  return absl::OkStatus();
}

absl::Status DropStoppedVms(NodeState& state) {
  for (const std::string& name : VmNames(state.ledger)) {
    DropExitedVcpus(state, name);
    const VmRecord* vm = state.ledger.FindVm(name);
    if (vm != nullptr && vm->owner() != v1::OWNER_ORCHESTRATOR && vm->boot_id() != BootId()) {
      SS_RETURN_IF_ERROR(DropVm(state, name, Saving::kLater, "the host has rebooted"));
    }
  }
  ExpireVms(state);
  return absl::OkStatus();
}

absl::Status RemoveStrayVcpus(NodeState& state) {
  std::vector<VcpuSpec> specs;
  for (const auto& [id, held] : state.enforcer.vcpus()) specs.push_back(held.spec);
  for (const VcpuSpec& spec : specs) {
    const VcpuRecord* vcpu = state.ledger.FindByEngineId(spec.id).second;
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
  return state.enforcer.Find(vcpu.engine_id()) != nullptr &&
         !state.enforcer.load(vcpu.core()).online();
}

// A stranded vCPU that finds no other core waits for its own, and does not hold back its siblings.
absl::Status PlaceAgain(NodeState& state, const VmRecord& before) {
  v1::VmRequest request = RequestOf(before);
  absl::Status left_behind;
  SS_ASSIGN_OR_RETURN(VmPlan plan, PlanVm(state, request, before));
  while (plan.refusal) {
    const uint32_t refused = plan.refusal->vcpu();
    left_behind.Update(absl::FailedPreconditionError(plan.refusal->message()));
    if (!IsStranded(state, *FindVcpu(before, refused))) return left_behind;
    auto& vcpus = *request.mutable_vcpus();
    vcpus.erase(std::find_if(vcpus.begin(), vcpus.end(),
                             [&](const v1::VcpuRequest& vcpu) { return vcpu.id() == refused; }));
    SS_ASSIGN_OR_RETURN(plan, PlanVm(state, request, before));
  }
  VmRecord after = before;
  for (const VcpuRecord& vcpu : plan.vcpus) *FindVcpu(after, vcpu.request().id()) = vcpu;
  if (!left_behind.ok() && Same(before, after)) return left_behind;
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
  const auto found = std::ranges::find_if(
      vm.vcpus(), [&](const VcpuRecord& vcpu) { return !state.enforcer.InForce(vm.name(), vcpu); });
  return found == vm.vcpus().end() ? nullptr : &*found;
}

void RestoreVm(NodeState& state, const std::string& name) {
  const VmRecord vm = *state.ledger.FindVm(name);
  const bool was_unmet = state.unmet.contains(name);
  const absl::Status status =
      LackingVcpu(state, vm) == nullptr ? absl::OkStatus() : PlaceAgain(state, vm);
  const VcpuRecord* lacking = LackingVcpu(state, *state.ledger.FindVm(name));
  if (lacking == nullptr) {
    state.unmet.erase(name);
    if (!was_unmet) return;
    state.events.Publish(
        {.kind = v1::Event::KIND_CHANGED,
         .vm = name,
         .message = absl::StrCat("the promise to ", Quoted(name),
                                 " is in force again: ", Summary(*state.ledger.FindVm(name)))});
    return;
  }
  const auto load = state.enforcer.loads().find(lacking->core());
  const bool offline = load != state.enforcer.loads().end() && !load->second.online();
  state.unmet[name] = absl::StrCat(
      "the promise to ", Quoted(name), " is not in force: ",
      offline ? absl::StrCat("core ", lacking->core(), " is offline, and ") : "", status.message());
  if (was_unmet) return;
  state.events.Publish({.kind = v1::Event::KIND_PROMISE_BROKEN,
                        .vm = name,
                        .vcpu = lacking->request().id(),
                        .core = lacking->core(),
                        .message = state.unmet[name]});
}

// Removes the engine's jobs that the ledger lacks, and the other way round. Returns those that the
// engine has lost with their vCPU, where the others have simply ended.
absl::StatusOr<std::vector<JobRecord>> MatchJobs(NodeState& state) {
  SS_ASSIGN_OR_RETURN(const std::vector<JobSpec> specs, state.engine->Jobs());
  std::set<JobId> pending;
  for (const JobSpec& spec : specs) {
    state.ledger.SkipIdsUpTo(spec.id);
    pending.insert(spec.id);
    if (!state.ledger.jobs().contains(spec.id)) state.engine->RemoveJob(spec.id).IgnoreError();
  }
  std::vector<JobRecord> lost;
  const std::map<uint64_t, JobRecord> recorded = state.ledger.jobs();
  for (const auto& [id, record] : recorded) {
    const HeldVcpu* vcpu = state.enforcer.Find(record.vcpu_engine_id());
    if (vcpu == nullptr || !state.enforcer.load(vcpu->spec.core).online()) {
      if (pending.contains(id)) state.engine->RemoveJob(id).IgnoreError();
      state.ledger.EraseJob(id);
      lost.push_back(record);
    } else if (!pending.contains(id)) {
      const bool sound = vcpu->missed_jobs == 0;
      RetireJob(state, record.job(),
                sound ? v1::Event::KIND_JOB_FINISHED : v1::Event::KIND_JOB_MISSED,
                sound ? "finished unobserved" : "ended unobserved, and its vCPU has missed jobs");
    }
  }
  return lost;
}

void ResubmitJobs(NodeState& state, const std::vector<JobRecord>& lost) {
  for (const JobRecord& record : lost) {
    const VmRecord* vm = state.ledger.FindVm(record.job().vm());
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
  SS_RETURN_IF_ERROR(state.enforcer.Refresh());
  SS_RETURN_IF_ERROR(DropStoppedVms(state));
  AdoptRunningVms(state);
  SS_RETURN_IF_ERROR(RemoveStrayVcpus(state));
  SS_RETURN_IF_ERROR(RestoreCores(state));
  SS_ASSIGN_OR_RETURN(const std::vector<JobRecord> lost, MatchJobs(state));

  // If the node has shrunk, VMs that run come before those that may never start.
  std::vector<std::string> names = VmNames(state.ledger);
  std::stable_partition(names.begin(), names.end(), [&](const std::string& name) {
    return IsBound(*state.ledger.FindVm(name));
  });
  for (const std::string& name : names) {
    if (RevisionOf(state, name) == 0) state.notes[name].revision = ++state.last_revision;
    RestoreVm(state, name);
  }
  ResubmitJobs(state, lost);
  state.needs_rebalancing = true;
  return absl::OkStatus();
}

bool HasUnrestored(const NodeState& state) {
  const auto problem = state.problems.lower_bound(kUnrestored);
  return !state.unmet.empty() ||
         (problem != state.problems.end() && problem->first.starts_with(kUnrestored));
}

}  // namespace slotshift::agent
