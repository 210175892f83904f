#include "agent/node/job_request.h"

#include <algorithm>
#include <limits>
#include <vector>

#include "agent/events/timestamps.h"
#include "agent/node/limits.h"
#include "agent/node/request_checks.h"
#include "agent/node/vcpu_refusal.h"
#include "agent/node/vm_records.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

// Both count from the arrival.
absl::Duration DeadlineOf(const v1::SubmitJobRequest& request, const Arrival& arrival) {
  return request.has_deadline_time() ? FromTimestamp(request.deadline_time()) - arrival.wall
                                     : absl::Microseconds(request.deadline_us());
}

absl::Duration ReleaseOf(const v1::SubmitJobRequest& request, const Arrival& arrival) {
  return request.has_release_time() ? FromTimestamp(request.release_time()) - arrival.wall
                                    : absl::Microseconds(request.release_us());
}

uint32_t ClampedMicroseconds(absl::Duration time) {
  return std::clamp<int64_t>(absl::ToInt64Microseconds(time), 0,
                             std::numeric_limits<uint32_t>::max());
}

}  // namespace

uint32_t WholeSlots(const SlotGrid& grid, absl::Duration time) {
  return absl::Ceil(time, grid.slot) / grid.slot;
}

uint64_t FirstSlotFrom(const SlotGrid& grid, absl::Duration monotonic) {
  return LastSlotBy(grid, monotonic + grid.slot - absl::Nanoseconds(1));
}

uint64_t LastSlotBy(const SlotGrid& grid, absl::Duration monotonic) {
  return grid.SlotAt(std::max(monotonic, grid.origin));
}

absl::StatusOr<JobSpec> JobInSlots(const SlotGrid& grid, const v1::SubmitJobRequest& request,
                                   const Arrival& arrival) {
  SS_RETURN_IF_ERROR(CheckName("vm", request.vm()));
  if (request.key().size() > kLongestNameBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("key is too long; use at most ", kLongestNameBytes, " bytes"));
  }
  if (request.wcet_us() == 0) return absl::InvalidArgumentError("wcet_us is missing");
  if (request.deadline_us() == 0 && !request.has_deadline_time()) {
    return absl::InvalidArgumentError("the deadline is missing; set deadline_us or deadline_time");
  }
  const absl::Duration wcet = absl::Microseconds(request.wcet_us());
  const absl::Duration deadline = DeadlineOf(request, arrival);
  const absl::Duration release = ReleaseOf(request, arrival);
  const absl::Duration horizon = SS_HORIZON * grid.slot;
  if (std::max(deadline, wcet) > horizon) {
    return absl::InvalidArgumentError(absl::StrCat("the deadline or the WCET is beyond the ",
                                                   FormatTimeSpan(horizon),
                                                   " that this node plans ahead"));
  }
  const bool later = release > absl::ZeroDuration();
  if (later && release >= deadline) {
    return absl::InvalidArgumentError("the release is not before the deadline");
  }
  return JobSpec{.wcet_slots = WholeSlots(grid, wcet),
                 .release_slot = later ? FirstSlotFrom(grid, arrival.monotonic + release) : 0,
                 .deadline_slot = LastSlotBy(grid, arrival.monotonic + deadline)};
}

v1::Refusal RefuseJob(const SlotGrid& grid, const v1::SubmitJobRequest& request,
                      const Arrival& arrival, const std::map<int, Offer>& offers, bool tied) {
  std::vector<int> cores;
  uint64_t earliest = SS_NEVER;
  uint64_t most_slots = 0;
  v1::Refusal refusal = MakeRefusal(v1::Refusal::REASON_LIMIT_REACHED, "");
  refusal.set_vcpu(request.vcpu());
  for (const auto& [core, offer] : offers) {
    cores.push_back(core);
    if (offer.verdict == SS_FULL) continue;
    refusal.set_reason(v1::Refusal::REASON_DEADLINE_TOO_SOON);
    most_slots = std::max(most_slots, offer.most_wcet_slots);
    if (offer.earliest_deadline_slot < earliest) {
      earliest = offer.earliest_deadline_slot;
      refusal.set_core(core);
    }
  }
  const std::string job =
      absl::StrCat("a job of ", FormatTimeSpan(absl::Microseconds(request.wcet_us())), " for ",
                   VcpuName(request.vm(), request.vcpu()));
  const std::string where = absl::StrCat(cores.size() == 1 ? "core " : "cores ",
                                         FormatCpuList(cores), tied ? ", where it has jobs" : "");
  if (refusal.reason() == v1::Refusal::REASON_LIMIT_REACHED) {
    refusal.set_message(absl::StrCat(job, " would pass the limit of ", kCoreLimits.jobs,
                                     " pending jobs on ", where, "; wait until one has ended"));
    return refusal;
  }

  std::string message = absl::StrCat(job, " cannot finish by its deadline on ", where, ". ");
  if (earliest == SS_NEVER) {
    absl::StrAppend(&message, "No deadline would fit");
  } else {
    // In whole slots, so that it does not depend on where in a slot the next request arrives.
    const absl::Duration ahead = absl::Ceil(grid.StartOf(earliest) - arrival.monotonic, grid.slot);
    refusal.set_fitting_deadline_us(ClampedMicroseconds(ahead));
    *refusal.mutable_fitting_deadline_time() = ToTimestamp(grid.WallTimeOf(earliest));
    absl::StrAppend(&message, "The earliest deadline that would fit is ", FormatTimeSpan(ahead));
  }
  if (most_slots != 0) {
    const absl::Duration most = static_cast<int64_t>(most_slots) * grid.slot;
    refusal.set_fitting_wcet_us(ClampedMicroseconds(most));
    absl::StrAppend(&message, "; by the one asked for, ", FormatTimeSpan(most), " would fit");
  }
  refusal.set_message(message);
  return refusal;
}

}  // namespace slotshift::agent
