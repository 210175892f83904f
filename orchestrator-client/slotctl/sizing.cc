#include "orchestrator-client/slotctl/sizing.h"

#include <algorithm>

#include "orchestrator-client/slotctl/answers.h"
#include "reservation/text/units.h"

namespace slotshift::client {
namespace {

constexpr uint64_t kPercentPpm = kWholeCorePpm / 100;

// Switching, and intervals that cut a period, keep a greedy vCPU a little below its limit.
bool Reaches(uint64_t share_ppm, uint64_t limit_ppm) { return share_ppm * 10 >= limit_ppm * 9; }

}  // namespace

bool CountersContinue(const v1::Vcpu& before, const v1::Vcpu& after) {
  return before.has_usage() && after.has_usage() && before.thread_id() == after.thread_id() &&
         before.start_slot() == after.start_slot() &&
         before.usage().used_us() <= after.usage().used_us() &&
         before.usage().wakeups() <= after.usage().wakeups() &&
         before.usage().exhaustions() <= after.usage().exhaustions() &&
         before.delivery().shortfalls() <= after.delivery().shortfalls() &&
         before.delivery().elapsed_slots() < after.delivery().elapsed_slots();
}

uint32_t ShareOf(absl::Duration used, absl::Duration time) {
  return SharePpm(absl::ToInt64Microseconds(std::min(used, time)), absl::ToInt64Microseconds(time));
}

void MeasuredUse::Add(const v1::Vcpu& reading) {
  const v1::Vcpu before = std::exchange(latest_, reading);
  if (!CountersContinue(before, reading)) return;
  const absl::Duration time =
      slot_ * (reading.delivery().elapsed_slots() - before.delivery().elapsed_slots());
  const absl::Duration used =
      absl::Microseconds(reading.usage().used_us() - before.usage().used_us());
  time_ += time;
  used_ += used;
  wakeups_ += reading.usage().wakeups() - before.usage().wakeups();
  exhaustions_ += reading.usage().exhaustions() - before.usage().exhaustions();
  broken_promises_ += reading.delivery().shortfalls() - before.delivery().shortfalls();

  // A guest that wakes with no interrupt has an event too.
  const uint64_t interrupts = reading.usage().interrupts() -
                              std::min(reading.usage().interrupts(), before.usage().interrupts());
  const uint64_t events =
      std::max(interrupts, reading.usage().wakeups() - before.usage().wakeups());
  if (events != 0) between_events_ = std::min(between_events_, time / events);
  const uint32_t share_ppm = ShareOf(used, time);
  peak_ppm_ = std::max(peak_ppm_, share_ppm);
  if (Reaches(peak_ppm_, kWholeCorePpm)) {
    cap_ = Cap::kCore;
  } else if (!UsesSpareTime(reading.request()) && Reaches(share_ppm, reading.reserved_ppm())) {
    cap_ = Cap::kBudget;
  }
}

uint32_t MeasuredUse::mean_ppm() const { return ShareOf(used_, time_); }

bool UsesSpareTime(const v1::VcpuRequest& vcpu) {
  return vcpu.extra() || vcpu.vcpu_class() == v1::VCPU_CLASS_APERIODIC ||
         vcpu.vcpu_class() == v1::VCPU_CLASS_BEST_EFFORT;
}

absl::StatusOr<v1::Vcpu> SizeForLatency(uint64_t need_ppm, absl::Duration latency,
                                        const CoreTiming& timing) {
  const uint64_t percent = (need_ppm + kPercentPpm - 1) / kPercentPpm;
  v1::VcpuRequest request;
  request.set_vcpu_class(v1::VCPU_CLASS_PERIODIC);
  request.set_utilization_ppm(std::clamp<uint64_t>(percent, 1, 100) * kPercentPpm);
  request.set_latency_us(absl::ToInt64Microseconds(latency));
  return MapVcpu(request, timing);
}

absl::StatusOr<v1::Vcpu> SizeForEvents(absl::Duration need, absl::Duration between_events,
                                       absl::Duration deadline, const CoreTiming& timing) {
  const auto last_digit = [](absl::Duration time) {
    absl::Duration step = absl::Microseconds(1);
    while (100 * step <= time) step *= 10;
    return step;
  };
  v1::VcpuRequest request;
  request.set_vcpu_class(v1::VCPU_CLASS_PERIODIC);
  request.set_budget_us(absl::ToInt64Microseconds(absl::Ceil(need, last_digit(need))));
  request.set_period_us(
      absl::ToInt64Microseconds(absl::Floor(between_events, last_digit(between_events))));
  request.set_deadline_us(absl::ToInt64Microseconds(deadline));
  return MapVcpu(request, timing);
}

// In a time t, a vCPU that stays runnable gets at least U * (t - L). So a short latency needs less
// utilization, and a long one less switching.
std::optional<v1::Vcpu> SizeForDeadline(uint64_t need_ppm, absl::Duration deadline,
                                        const CoreTiming& timing) {
  const uint64_t deadline_us = absl::ToInt64Microseconds(deadline);
  std::optional<v1::Vcpu> cheapest;
  for (uint64_t decade_us = 100; decade_us < deadline_us; decade_us *= 10) {
    for (const uint64_t latency_us : {decade_us, 2 * decade_us, 5 * decade_us}) {
      if (latency_us >= deadline_us) break;
      const uint64_t left_us = deadline_us - latency_us;
      const uint64_t utilization_ppm = (need_ppm * deadline_us + left_us - 1) / left_us;
      if (utilization_ppm > kWholeCorePpm) break;
      const absl::StatusOr<v1::Vcpu> sized =
          SizeForLatency(utilization_ppm, absl::Microseconds(latency_us), timing);
      if (sized.ok() && (!cheapest || sized->reserved_ppm() <= cheapest->reserved_ppm())) {
        cheapest = *sized;
      }
    }
  }
  return cheapest;
}

}  // namespace slotshift::client
