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
#include "agent/node/homeless.h"
#include "agent/node/reservations.h"
#include "agent/node/tables.h"
#include "reservation/errors/status_macros.h"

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

bool IsUnrestored(const NodeState& state, const std::string& what) {
  return state.notes.problems.contains(kUnrestored + what);
}

std::string TableName(int core) { return absl::StrCat("the table of core ", core); }
std::string PolicyName(int core) { return absl::StrCat("the policy of core ", core); }

absl::Status RestoreCores(NodeState& state) {
  for (const int core : state.options.engine.cores) {
    SS_ASSIGN_OR_RETURN(const CoreReport report, state.engine->Report(core));
    state.enforcer.NoteOnline(core, report.online);
    if (report.table_mark != state.records().TableMark(core)) {
      SS_RETURN_IF_ERROR(state.engine->WaiveCosts(core));
    }
    NoteOutcome(state, TableName(core), RestoreTable(state, core, report));
    NoteOutcome(state, PolicyName(core), RestorePolicy(state, core, report));
  }
  return absl::OkStatus();
}

// Nothing tells when the platform can carry a policy again, but asking costs nothing.
void RetryCores(NodeState& state) {
  const bool tables_are_due = std::exchange(state.retries.tables_are_due, false);
  for (const int core : state.options.engine.cores) {
    const bool table = tables_are_due && IsUnrestored(state, TableName(core));
    if (!table && !IsUnrestored(state, PolicyName(core))) continue;
    const absl::StatusOr<CoreReport> report = state.engine->Report(core);
    if (!report.ok()) return;
    NoteOutcome(state, PolicyName(core), RestorePolicy(state, core, *report));
    if (!table) continue;
    const absl::Status restored = RestoreTable(state, core, *report);
    NoteOutcome(state, TableName(core), restored);
    if (absl::IsUnavailable(restored)) state.retries.tables_are_due = true;
    state.lock.GiveWay();
  }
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

// Every VM gets its own place back before any is given another's.
void PutBack(NodeState& state, const VmRecord& vm) {
  const bool has_its_cores = std::ranges::all_of(vm.vcpus(), [&](const VcpuRecord& vcpu) {
    return vcpu.outside() || state.holdings().IsOnline(SpecOf(vm.name(), vcpu));
  });
  // Whatever fails here is tried again anywhere, and then reported.
  if (has_its_cores) PlaceAgain(state, vm, Search::kAtHome, Locking::kHold).IgnoreError();
}

// A VM that runs keeps its place though the costs have grown, as it would have if the engine had
// not lost it. The status then says that its core is at risk.
absl::Status TakeBack(NodeState& state, const VmRecord& vm) {
  for (const VcpuRecord& vcpu : vm.vcpus()) {
    for (const int core : CoresOf(SpecOf(vm.name(), vcpu))) {
      if (state.holdings().loads().contains(core))
        SS_RETURN_IF_ERROR(state.engine->WaiveCosts(core));
    }
  }
  PutBack(state, vm);
  return absl::OkStatus();
}

absl::Status RestoreVms(NodeState& state) {
  std::vector<std::string> others;
  for (const std::string& name : VmNames(state.records())) {
    if (state.notes.RevisionOf(name) == 0) state.notes.Revise(name);
    const VmRecord& vm = *state.records().FindVm(name);
    if (IsInForce(state, vm)) continue;
    if (IsBound(vm) && !IsHomeless(state, name)) {
      SS_RETURN_IF_ERROR(TakeBack(state, VmRecord(vm)));
    } else {
      others.push_back(name);
    }
  }
  SS_RETURN_IF_ERROR(state.engine->FollowCosts());
  for (const std::string& name : others) PutBack(state, VmRecord(*state.records().FindVm(name)));
  return absl::OkStatus();
}

// A job's time is running, so its VM cannot wait for Rehome().
void PlaceVmsOf(NodeState& state, const std::vector<JobRecord>& jobs) {
  std::set<std::string> names;
  for (const JobRecord& record : jobs) names.insert(record.job().vm());
  for (const std::string& name : names) {
    const VmRecord* vm = state.records().FindVm(name);
    if (vm == nullptr || IsInForce(state, *vm)) continue;
    PlaceAgain(state, VmRecord(*vm), Search::kAnywhere, Locking::kHold).IgnoreError();
  }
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
  SS_RETURN_IF_ERROR(RestoreVms(state));
  PlaceVmsOf(state, lost);
  ResubmitJobs(state, lost);
  for (const auto& [name, vm] : state.records().vms()) NoteStanding(state, name);
  QueueHomeless(state);
  state.needs_rebalancing = true;
  return absl::OkStatus();
}

void RetryUnrestored(NodeState& state) {
  if (!HasUnrestored(state) || !state.engine_trouble.ok()) return;
  QueueHomelessIfWorthwhile(state);
  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  if (now < state.next_check_monotonic) return;
  state.next_check_monotonic = now + kRetryPeriod;
  RetryCores(state);
}

bool HasUnrestored(const NodeState& state) {
  const auto problem = state.notes.problems.lower_bound(kUnrestored);
  return !state.notes.unmet.empty() ||
         (problem != state.notes.problems.end() && problem->first.starts_with(kUnrestored));
}

}  // namespace slotshift::agent
