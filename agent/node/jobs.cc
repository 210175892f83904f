#include "agent/node/jobs.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "agent/events/timestamps.h"
#include "agent/negotiation/negotiation.h"
#include "agent/node/limits.h"
#include "agent/node/vm_changes.h"
#include "agent/node/vm_records.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// The first answer to a request with the same key, or null.
const v1::Job* EarlierJob(const NodeState& state, const v1::SubmitJobRequest& request) {
  if (request.key().empty()) return nullptr;
  const auto matches = [&](const v1::Job& job) {
    return job.key() == request.key() && job.vm() == request.vm();
  };
  for (const auto& [id, record] : state.ledger.jobs()) {
    if (matches(record.job())) return &record.job();
  }
  const auto ended = std::ranges::find_if(state.ended_jobs, matches);
  return ended == state.ended_jobs.end() ? nullptr : &*ended;
}

absl::StatusOr<const VcpuRecord*> AperiodicVcpu(const NodeState& state,
                                                const v1::SubmitJobRequest& request) {
  const VmRecord* vm = state.ledger.FindVm(request.vm());
  const VcpuRecord* vcpu = vm == nullptr ? nullptr : FindVcpu(*vm, request.vcpu());
  const std::string name = VcpuName(request.vm(), request.vcpu());
  if (vcpu == nullptr) return absl::NotFoundError(name + " is not reserved; reserve it first");
  if (vcpu->request().vcpu_class() != v1::VCPU_CLASS_APERIODIC) {
    return absl::FailedPreconditionError(name + " takes no jobs; give it class=\"aperiodic\"");
  }
  if (!state.enforcer.InForce(request.vm(), *vcpu)) {
    return absl::FailedPreconditionError(name + " has no core at present; see `slotctl status`");
  }
  return vcpu;
}

// Sets job.core if a core takes it. `offers` gets each core's last answer.
absl::StatusOr<bool> NegotiateJob(NodeState& state, const VcpuRecord& vcpu, Mode mode, JobSpec& job,
                                  std::map<int, Offer>& offers) {
  std::vector<int> candidates;
  // A thread is never live on two cores, so jobs that it has tie it to their core.
  if (!state.ledger.HasJobs(vcpu.engine_id())) {
    for (const auto& [core, load] : state.enforcer.loads()) {
      if (load.online() && MayUse(vcpu.request(), core)) candidates.push_back(core);
    }
  }
  absl::Status error;
  const auto offer_of = [&](int core, Mode how) -> std::optional<int64_t> {
    job.core = core;
    const absl::StatusOr<Offer> offer = state.engine->AddJob(job, how);
    error.Update(offer.status());
    if (!offer.ok()) return std::nullopt;
    offers[core] = *offer;
    if (offer->verdict != SS_OK) return std::nullopt;
    return offer->most_wcet_slots;
  };
  const Bidders bidders = {.ask = [&](int core) { return offer_of(core, Mode::kAsk); },
                           .commit = [&](int core) { return offer_of(core, mode).has_value(); }};
  if (Negotiate(vcpu.core(), candidates, bidders)) return true;
  if (offers.empty()) return error;
  return false;
}

void SetWindow(const SlotGrid& grid, const JobSpec& spec, uint64_t start_slot, JobRecord& record) {
  record.set_vcpu_engine_id(spec.vcpu);
  record.set_boot_id(BootId());
  record.set_release_monotonic_ns(absl::ToInt64Nanoseconds(grid.StartOf(start_slot)));
  record.set_deadline_monotonic_ns(absl::ToInt64Nanoseconds(grid.StartOf(spec.deadline_slot)));
  v1::Job& job = *record.mutable_job();
  job.set_core(spec.core);
  job.set_wcet_slots(spec.wcet_slots);
  job.set_release_slot(start_slot);
  job.set_deadline_slot(spec.deadline_slot);
  *job.mutable_release_time() = ToTimestamp(grid.WallTimeOf(start_slot));
  *job.mutable_finish_time() = ToTimestamp(grid.WallTimeOf(spec.deadline_slot));
}

v1::Event JobEvent(v1::Event::Kind kind, const v1::Job& job, const std::string& how) {
  v1::Event event = MakeEvent({.kind = kind,
                               .vm = job.vm(),
                               .vcpu = job.vcpu(),
                               .core = static_cast<int>(job.core()),
                               .message = absl::StrCat("job ", job.id(), " of ",
                                                       VcpuName(job.vm(), job.vcpu()), " ", how)});
  event.set_job_id(job.id());
  return event;
}

// The engine comes first here, because the job's time is running. Recovery removes a job that a
// crash has kept from the store.
absl::Status KeepJob(NodeState& state, const JobRecord& record, int home) {
  const v1::Job& job = record.job();
  if (std::cmp_not_equal(job.core(), home)) {
    RecordMove(state, record.vcpu_engine_id(), static_cast<int>(job.core()), "for a job");
    state.needs_rebalancing = true;
  }
  state.ledger.PutJob(record);
  if (absl::Status saved = state.ledger.Save(); !saved.ok()) {
    state.ledger.EraseJob(job.id());
    state.engine->RemoveJob(job.id()).IgnoreError();
    return saved;
  }
  state.events.Publish(JobEvent(
      v1::Event::KIND_JOB_ACCEPTED, job,
      absl::StrCat("was accepted: ", Counted(job.wcet_slots(), "slot"), " on core ", job.core())));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::SubmitJobResponse> AcceptJob(NodeState& state,
                                                const v1::SubmitJobRequest& request,
                                                const Arrival& arrival) {
  SS_ASSIGN_OR_RETURN(JobSpec spec, JobInSlots(state.grid(), request, arrival));
  v1::SubmitJobResponse response;
  if (const v1::Job* earlier = EarlierJob(state, request)) {
    if (earlier->vcpu() != request.vcpu() || earlier->wcet_slots() != spec.wcet_slots) {
      return absl::AlreadyExistsError(
          absl::StrCat("the key ", Quoted(request.key()), " belongs to job ", earlier->id(),
                       ", which has another vCPU or WCET; give each job a key of its own"));
    }
    *response.mutable_job() = *earlier;
    return response;
  }
  SS_RETURN_IF_ERROR(state.engine_trouble);
  SS_ASSIGN_OR_RETURN(const VcpuRecord* vcpu, AperiodicVcpu(state, request));
  spec.id = state.ledger.NewId();
  spec.vcpu = vcpu->engine_id();
  std::map<int, Offer> offers;
  const Mode mode = request.dry_run() ? Mode::kAsk : Mode::kCommit;
  SS_ASSIGN_OR_RETURN(const bool accepted, NegotiateJob(state, *vcpu, mode, spec, offers));
  if (!accepted) {
    *response.mutable_refusal() =
        RefuseJob(state.grid(), request, arrival, offers, state.ledger.HasJobs(spec.vcpu));
    if (!request.dry_run()) {
      state.events.PublishRefusal(Subject::kJob, request.vm(), response.refusal());
    }
    return response;
  }

  JobRecord record;
  record.set_wcet_us(request.wcet_us());
  record.mutable_job()->set_vm(request.vm());
  record.mutable_job()->set_vcpu(request.vcpu());
  record.mutable_job()->set_key(request.key());
  SetWindow(state.grid(), spec, offers.at(spec.core).start_slot, record);
  if (!request.dry_run()) {
    record.mutable_job()->set_id(spec.id);
    SS_RETURN_IF_ERROR(KeepJob(state, record, vcpu->core()));
  }
  *response.mutable_job() = record.job();
  return response;
}

bool ResubmitJob(NodeState& state, JobRecord record, const VcpuRecord& vcpu) {
  const SlotGrid& grid = state.grid();
  const JobSpec spec = {
      .id = record.job().id(),
      .vcpu = vcpu.engine_id(),
      .core = vcpu.core(),
      .wcet_slots = WholeSlots(grid, absl::Microseconds(record.wcet_us())),
      .release_slot = FirstSlotFrom(grid, absl::Nanoseconds(record.release_monotonic_ns())),
      .deadline_slot = LastSlotBy(grid, absl::Nanoseconds(record.deadline_monotonic_ns()))};
  const absl::StatusOr<Offer> offer = state.engine->AddJob(spec, Mode::kCommit);
  if (!offer.ok() || offer->verdict != SS_OK) return false;
  SetWindow(grid, spec, offer->start_slot, record);
  state.ledger.PutJob(std::move(record));
  return true;
}

absl::StatusOr<v1::EndJobResponse> EndJob(NodeState& state, const v1::EndJobRequest& request,
                                          v1::Event::Kind kind) {
  const JobId id = request.job_id();
  if (id == 0) return absl::InvalidArgumentError("job_id is missing");
  v1::EndJobResponse response;
  const auto found = state.ledger.jobs().find(id);
  if (found == state.ledger.jobs().end()) return response;

  const JobRecord record = found->second;
  state.ledger.EraseJob(id);
  absl::Status status = state.ledger.Save();
  if (status.ok()) status = state.engine->RemoveJob(id);
  if (!status.ok()) {
    // If it has just ended by itself, the engine's event is on its way and needs the record.
    state.ledger.PutJob(record);
    if (absl::IsNotFound(status)) return response;
    return status;
  }
  RetireJob(state, record.job(), kind,
            kind == v1::Event::KIND_JOB_COMPLETED ? "was reported complete" : "was cancelled");
  response.set_ended(true);
  return response;
}

void RetireJob(NodeState& state, v1::Job job, v1::Event::Kind kind, const std::string& how,
               const EngineEvent& seen) {
  v1::Event event = JobEvent(kind, job, how);
  event.set_slot(seen.slot);
  event.set_lost_slots(seen.lost_slots);
  state.events.Publish(std::move(event));
  state.ledger.EraseJob(job.id());
  if (!job.key().empty()) state.ended_jobs.push_back(std::move(job));
  if (state.ended_jobs.size() > kRememberedJobs) state.ended_jobs.pop_front();
}

void FollowVcpuChanges(NodeState& state, const VmRecord& before) {
  std::vector<JobRecord> jobs;
  for (const auto& [id, record] : state.ledger.jobs()) {
    if (record.job().vm() == before.name()) jobs.push_back(record);
  }
  for (JobRecord& record : jobs) {
    const VmRecord* vm = state.ledger.FindByEngineId(record.vcpu_engine_id()).first;
    if (vm == nullptr) {
      RetireJob(state, record.job(), v1::Event::KIND_JOB_CANCELLED, "was cancelled with its vCPU");
    } else if (vm->name() != before.name()) {
      record.mutable_job()->set_vm(vm->name());
      state.ledger.PutJob(std::move(record));
    }
  }
  // The next VM of this name would be told that a job is accepted which never runs.
  if (!before.name().empty() && state.ledger.FindVm(before.name()) == nullptr) {
    std::erase_if(state.ended_jobs, [&](const v1::Job& job) { return job.vm() == before.name(); });
  }
}

}  // namespace slotshift::agent
