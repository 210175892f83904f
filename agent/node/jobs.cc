#include "agent/node/jobs.h"

#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "agent/book/job_changes.h"
#include "agent/model/vm_records.h"
#include "agent/negotiation/negotiation.h"
#include "agent/plan/job_checks.h"
#include "agent/plan/vcpu_refusal.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

enum class Outcome { kAccepted, kRefused, kOutdated };

// Sets job.core if a core takes it. `offers` gets each core's last answer. Beside a long table an
// answer takes a while, so it gives way between them, and others may then change the vCPU.
absl::StatusOr<Outcome> NegotiateJob(NodeState& state, const v1::SubmitJobRequest& request,
                                     const VcpuRecord& vcpu, JobSpec& job,
                                     std::map<int, Offer>& offers) {
  const bool had_jobs = state.records().HasJobs(job.vcpu);
  const auto is_current = [&] {
    const absl::StatusOr<const VcpuRecord*> now = AperiodicVcpu(state.snapshot(), request);
    return now.ok() && Same(**now, vcpu) && state.records().HasJobs(job.vcpu) == had_jobs &&
           EarlierJob(state.snapshot(), request) == nullptr;
  };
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
  const Mode mode = request.dry_run() ? Mode::kAsk : Mode::kCommit;
  bool gave_way = false;
  const auto ask = [&](int core) {
    state.lock.GiveWay();
    gave_way = true;
    return offer_of(core, Mode::kAsk);
  };
  const auto commit = [&](int core) { return (!gave_way || is_current()) && offer_of(core, mode); };
  const std::vector<int> cores = CoresForJob(state.snapshot({vcpu.request().partition()}), vcpu);
  if (Negotiate(vcpu.core(), cores, {ask, commit})) return Outcome::kAccepted;
  if (!is_current()) return Outcome::kOutdated;
  if (offers.empty()) return error;
  return Outcome::kRefused;
}

// Only the most promising cores are asked again, and beside a long table less often.
std::map<int, JobOffer> OffersForRetry(NodeState& state, const v1::SubmitJobRequest& request,
                                       const Arrival& arrival, JobSpec job,
                                       const std::map<int, Offer>& offers) {
  constexpr uint64_t kJobsToPlay = 2'000'000;
  constexpr uint64_t kMostQuestions = 128;
  const auto best_by = [&](auto key) { return std::ranges::min_element(offers, {}, key)->first; };
  const std::set<int> promising = {
      best_by([](const auto& each) { return each.second.earliest_deadline_slot; }),
      best_by([](const auto& each) { return SS_NEVER - each.second.most_wcet_slots; })};
  std::map<int, JobOffer> again;
  for (const auto& [core, offer] : offers) {
    again[core].is_full = offer.verdict == SS_FULL;
    if (again[core].is_full || !promising.contains(core)) continue;
    job.core = core;
    const uint64_t jobs =
        state.holdings().load(core).table().spec.entries.size() + SS_DEFAULT_CYCLE;
    again[core] =
        OfferForRetry(state.grid(), request, arrival, job,
                      std::min(kJobsToPlay / jobs, kMostQuestions), [&](const JobSpec& asked) {
                        state.lock.GiveWay();
                        return state.engine->AddJob(asked, Mode::kAsk);
                      });
  }
  return again;
}

// The response is blank if the vCPU has changed meanwhile.
absl::StatusOr<v1::SubmitJobResponse> TryJob(NodeState& state, const v1::SubmitJobRequest& request,
                                             const Arrival& arrival) {
  SS_ASSIGN_OR_RETURN(JobSpec spec, JobInSlots(state.grid(), request, arrival));
  v1::SubmitJobResponse response;
  if (const v1::Job* earlier = EarlierJob(state.snapshot(), request)) {
    if (earlier->vcpu() != request.vcpu() || earlier->wcet_slots() != spec.wcet_slots) {
      return absl::AlreadyExistsError(
          absl::StrCat("the key ", Quoted(request.key()), " belongs to job ", earlier->id(),
                       ", which has another vCPU or WCET; give each job a key of its own"));
    }
    *response.mutable_job() = *earlier;
    return response;
  }
  SS_RETURN_IF_ERROR(state.engine_trouble);
  SS_ASSIGN_OR_RETURN(const VcpuRecord* held, AperiodicVcpu(state.snapshot(), request));
  const VcpuRecord vcpu = *held;
  if (const Snapshot node = state.snapshot(); !node.MayPromise(vcpu.core())) {
    Obstacles obstacles;
    obstacles.unfit = {vcpu.core()};
    *response.mutable_refusal() = RefuseVcpu(node, request.vm(), vcpu.request(), obstacles);
    if (!request.dry_run()) {
      state.events.PublishRefusal(Subject::kJob, request.vm(), response.refusal());
    }
    return response;
  }
  spec.id = state.records().next_id();
  // Also if it is not kept: the engine may raise an event for it before it is taken back.
  state.ledger.SkipIdsUpTo(spec.id);
  spec.vcpu = vcpu.engine_id();
  std::map<int, Offer> offers;
  SS_ASSIGN_OR_RETURN(const Outcome outcome, NegotiateJob(state, request, vcpu, spec, offers));
  if (outcome == Outcome::kOutdated) return response;
  if (outcome == Outcome::kRefused) {
    const bool tied = state.records().HasJobs(spec.vcpu);
    const std::map<int, JobOffer> for_retry = OffersForRetry(state, request, arrival, spec, offers);
    *response.mutable_refusal() = RefuseJob(state.grid(), request, arrival, for_retry, tied);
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
    SS_RETURN_IF_ERROR(KeepJob(state, record, vcpu.core()));
  }
  *response.mutable_job() = record.job();
  return response;
}

}  // namespace

absl::StatusOr<v1::SubmitJobResponse> AcceptJob(NodeState& state,
                                                const v1::SubmitJobRequest& request,
                                                const Arrival& arrival) {
  for (;;) {
    SS_ASSIGN_OR_RETURN(v1::SubmitJobResponse response, TryJob(state, request, arrival));
    if (response.has_job() || response.has_refusal()) return response;
  }
}

}  // namespace slotshift::agent
