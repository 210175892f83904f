#include "agent/book/job_changes.h"

#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/book/moves.h"
#include "agent/events/timestamps.h"
#include "agent/model/limits.h"
#include "agent/model/vm_records.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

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

uint64_t KnownMisses(const Book& book, VcpuId vcpu) {
  const auto known = book.notes.known_misses.find(vcpu);
  return known == book.notes.known_misses.end() ? 0 : known->second;
}

}  // namespace

void SetWindow(const SlotGrid& grid, const JobSpec& spec, uint64_t start_slot, JobRecord& record) {
  record.set_vcpu_engine_id(spec.vcpu);
  record.set_boot_id(BootId());
  record.set_accepted_monotonic_ns(absl::ToInt64Nanoseconds(ReadClock(CLOCK_MONOTONIC)));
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

// The engine comes first here, because the job's time is running. Recovery removes a job that a
// crash has kept from the store.
absl::Status KeepJob(Book& book, JobRecord record, int home) {
  record.set_known_misses(KnownMisses(book, record.vcpu_engine_id()));
  const v1::Job& job = record.job();
  if (std::cmp_not_equal(job.core(), home)) {
    RecordMove(book, record.vcpu_engine_id(), static_cast<int>(job.core()), "for a job");
    book.needs_rebalancing = true;
  }
  book.ledger.PutJob(record);
  if (absl::Status saved = book.ledger.Save(); !saved.ok()) {
    book.ledger.EraseJob(job.id());
    book.engine->RemoveJob(job.id()).IgnoreError();
    return saved;
  }
  book.events.Publish(JobEvent(
      v1::Event::KIND_JOB_ACCEPTED, job,
      absl::StrCat("was accepted: ", Counted(job.wcet_slots(), "slot"), " on core ", job.core())));
  return absl::OkStatus();
}

bool ResubmitJob(Book& book, JobRecord record, const VcpuRecord& vcpu) {
  const SlotGrid& grid = book.grid();
  const JobSpec spec = {
      .id = record.job().id(),
      .vcpu = vcpu.engine_id(),
      .core = vcpu.core(),
      .wcet_slots = grid.WholeSlots(absl::Microseconds(record.wcet_us())),
      .release_slot = grid.FirstSlotFrom(absl::Nanoseconds(record.release_monotonic_ns())),
      .deadline_slot = grid.SlotAt(absl::Nanoseconds(record.deadline_monotonic_ns()))};
  const absl::StatusOr<Offer> offer = book.engine->AddJob(spec, Mode::kCommit);
  if (!offer.ok() || offer->verdict != SS_OK) return false;
  SetWindow(grid, spec, offer->start_slot, record);
  record.set_known_misses(KnownMisses(book, spec.vcpu));
  book.ledger.PutJob(std::move(record));
  return true;
}

absl::StatusOr<v1::EndJobResponse> EndJob(Book& book, const v1::EndJobRequest& request,
                                          v1::Event::Kind kind) {
  const JobId id = request.job_id();
  if (id == 0) return absl::InvalidArgumentError("job_id is missing");
  v1::EndJobResponse response;
  const auto found = book.records().jobs().find(id);
  if (found == book.records().jobs().end()) return response;

  const JobRecord record = found->second;
  book.ledger.EraseJob(id);
  absl::Status status = book.ledger.Save();
  if (status.ok()) status = book.engine->RemoveJob(id);
  if (!status.ok()) {
    // If it has just ended by itself, the engine's event is on its way and needs the record.
    book.ledger.PutJob(record);
    if (absl::IsNotFound(status)) return response;
    return status;
  }
  RetireJob(book, record.job(), kind,
            kind == v1::Event::KIND_JOB_COMPLETED ? "was reported complete" : "was cancelled");
  response.set_ended(true);
  return response;
}

void RetireJob(Book& book, v1::Job job, v1::Event::Kind kind, const std::string& how,
               const EngineEvent& seen) {
  v1::Event event = JobEvent(kind, job, how);
  event.set_slot(seen.slot);
  event.set_lost_slots(seen.lost_slots);
  book.events.Publish(std::move(event));
  book.ledger.EraseJob(job.id());
  if (!job.key().empty()) book.notes.ended_jobs.push_back(std::move(job));
  if (book.notes.ended_jobs.size() > kRememberedJobs) book.notes.ended_jobs.pop_front();
}

void SetKnownMisses(Book& book, VcpuId vcpu, uint64_t count) {
  if (count != 0) book.notes.known_misses[vcpu] = count;
  std::vector<JobRecord> pending;
  for (const auto& [id, record] : book.records().jobs()) {
    if (record.vcpu_engine_id() == vcpu && record.known_misses() != count)
      pending.push_back(record);
  }
  for (JobRecord& record : pending) {
    record.set_known_misses(count);
    book.ledger.PutJob(std::move(record));
  }
}

void FollowVcpuChanges(Book& book, const VmRecord& before) {
  std::erase_if(book.notes.known_misses, [&](const auto& known) {
    return book.records().FindByEngineId(known.first).first == nullptr;
  });
  std::vector<JobRecord> jobs;
  for (const auto& [id, record] : book.records().jobs()) {
    if (record.job().vm() == before.name()) jobs.push_back(record);
  }
  for (JobRecord& record : jobs) {
    const VmRecord* vm = book.records().FindByEngineId(record.vcpu_engine_id()).first;
    if (vm == nullptr) {
      RetireJob(book, record.job(), v1::Event::KIND_JOB_CANCELLED, "was cancelled with its vCPU");
    } else if (vm->name() != before.name()) {
      record.mutable_job()->set_vm(vm->name());
      book.ledger.PutJob(std::move(record));
    }
  }
  // The next VM of this name would be told that a job is accepted which never runs.
  if (!before.name().empty() && book.records().FindVm(before.name()) == nullptr) {
    std::erase_if(book.notes.ended_jobs,
                  [&](const v1::Job& job) { return job.vm() == before.name(); });
  }
}

}  // namespace slotshift::agent
