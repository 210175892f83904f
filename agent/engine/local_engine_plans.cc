// LocalEngine: jobs, tables, and the plan that follows from them.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "agent/engine/local_engine.h"
#include "kmod/core/wakeups.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {

bool LocalEngine::HasJobs(VcpuId id) const {
  return std::any_of(jobs_.begin(), jobs_.end(),
                     [id](const auto& job) { return job.second.vcpu == id; });
}

absl::StatusOr<Offer> LocalEngine::AddJob(const JobSpec& job, Mode mode) {
  SS_ASSIGN_OR_RETURN(Vcpu * vcpu, FindVcpu(job.vcpu));
  VcpuSpec& spec = vcpu->held.spec;
  if (spec.vcpu_class != VcpuClass::kAperiodic || jobs_.contains(job.id)) {
    return absl::InvalidArgumentError("a job needs an aperiodic vCPU and an id of its own");
  }
  SS_RETURN_IF_ERROR(CurrentCore(spec.core).status());
  if (spec.core != job.core && HasJobs(job.vcpu)) {
    return absl::FailedPreconditionError(absl::StrCat("the vCPU has jobs on core ", spec.core));
  }
  SS_ASSIGN_OR_RETURN(Core * core, CurrentCore(job.core));
  const uint64_t now = core->scheduler.state().now;
  ss_request request{};
  request.who = {job.id, 0, SS_APERIODIC};
  request.wcet = TickOf(std::min(job.wcet_slots, SS_HORIZON + 1));
  request.release = TickOf(job.release_slot);
  request.deadline = TickOf(job.deadline_slot);
  if (mode == Mode::kAsk) return Answer(core->scheduler.Test(request, now));

  const ss_offer offer = core->scheduler.Admit(request, now);
  if (offer.verdict == SS_OK) {
    spec.core = job.core;
    (jobs_[job.id] = job).release_slot = SlotOf(offer.start);
    WakeForJobs(core->scheduler.state());
  }
  return Answer(offer);
}

absl::Status LocalEngine::RemoveJob(JobId id) {
  if (const auto job = jobs_.find(id); job != jobs_.end()) {
    SS_ASSIGN_OR_RETURN(Core * core, CurrentCore(job->second.core));
    core->scheduler.Remove(id);
  }
  return jobs_.erase(id) != 0 ? absl::OkStatus() : absl::NotFoundError("the job has ended");
}

absl::StatusOr<std::vector<JobSpec>> LocalEngine::Jobs() {
  std::vector<JobSpec> jobs;
  jobs.reserve(jobs_.size());
  for (const auto& [id, job] : jobs_) jobs.push_back(job);
  return jobs;
}

// These cores are never late, so the only outcome is a job that has had its time.
void LocalEngine::EndJob(const ss_outcome& outcome) {
  const auto ended = jobs_.extract(outcome.job.id);
  if (ended.empty()) return;
  const JobSpec& job = ended.mapped();
  events_.push_back(
      {EngineEvent::Kind::kJobFinished, job.core, job.vcpu, job.id, SlotOf(outcome.at), 0});
  WakeAt(0);
}

void LocalEngine::WakeForJobs(const ss_core& state) {
  for (uint32_t i = 0; i < state.aperiodic_count; ++i) {
    const ss_job& job = state.jobs[state.aperiodic[i]];
    WakeAt(SlotOf(std::max(state.now, job.release) + job.remaining / state.full_speed));
  }
}

absl::StatusOr<Offer> LocalEngine::LoadTable(const TableSpec& table, Mode mode) {
  SS_ASSIGN_OR_RETURN(Core * core, CurrentCore(table.core));
  // The keys of earlier tables keep their places, since the last of them may still be running.
  std::vector<uint64_t> keys = core->table_keys;
  std::map<uint64_t, uint32_t> owners;
  for (const uint64_t key : keys) owners.emplace(key, owners.size());
  std::vector<ss_table_entry> entries;
  for (const TableSpec::Entry& entry : table.entries) {
    const auto [owner, added] = owners.emplace(entry.key, owners.size());
    if (added) keys.push_back(entry.key);
    entries.push_back({entry.release_slot, entry.deadline_slot, entry.wcet_slots, owner->second});
  }
  ss_table_fault fault;
  const ss_offer offer = core->scheduler.LoadTable(
      table.cycle_slots, entries, core->scheduler.state().now, fault, mode == Mode::kAsk);
  if (offer.verdict == SS_OK && mode == Mode::kCommit) {
    core->table_keys = std::move(keys);
    core->table_mark = table.mark;
  }
  return Answer(offer);
}

Span LocalEngine::SpanOf(int core, const ss_decision& decision) const {
  Span span{.action = decision.action};
  if (decision.action != SS_RUN) return span;
  if (decision.job.kind == SS_TASK || decision.job.kind == SS_SPORADIC) {
    span.vcpu = decision.job.id;
  } else if (decision.job.kind == SS_APERIODIC) {
    span.job = decision.job.id;
    span.vcpu = jobs_.at(span.job).vcpu;
  } else {
    span.table_key = cores_.at(core).table_keys.at(decision.job.owner);
  }
  return span;
}

absl::StatusOr<Plan> LocalEngine::Forecast(int core, uint32_t slots) {
  SS_ASSIGN_OR_RETURN(const Core* current, CurrentCore(core));
  std::map<uint64_t, VcpuId> table_vcpus;
  for (const auto& [id, vcpu] : vcpus_) {
    const VcpuSpec& spec = vcpu.held.spec;
    if (spec.core == core && spec.vcpu_class == VcpuClass::kTable) table_vcpus[spec.table_key] = id;
  }
  Plan plan{current->scheduler.Intervals(), {}};
  plan.intervals.resize(ss_intervals_in_slots(&current->scheduler.state(), plan.intervals.data(),
                                              plan.intervals.size()));
  LocalCore copy = current->scheduler.Copy();
  ss_core& state = copy.state();
  ss_assume_greedy(&state);
  // Each slot goes to whoever has its middle.
  const auto nearest_slot = [](uint64_t tick) { return (tick + kTicksInSlot / 2) / kTicksInSlot; };
  for (const uint64_t end = state.now + TickOf(slots); state.now < end;) {
    const ss_decision& decision = *ss_decide(&state, false);
    const uint64_t until = std::min(decision.until, end);
    Span span = SpanOf(core, decision);
    if (span.table_key != 0) span.vcpu = table_vcpus[span.table_key];
    if (state.energy.policy != SS_BSS) span.khz = decision.speed;
    span.start_slot = nearest_slot(state.now);
    span.end_slot = nearest_slot(until);
    if (span.end_slot > span.start_slot) plan.spans.push_back(span);
    ss_advance(&state, until, decision.speed);
  }
  return plan;
}

absl::StatusOr<std::vector<Span>> LocalEngine::History(int core) {
  SS_RETURN_IF_ERROR(CurrentCore(core).status());
  return std::vector<Span>();
}

}  // namespace slotshift::agent
