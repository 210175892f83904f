// From readings of a vCPU's counters to the utilization and latency that it should ask for.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "reservation/mapping/terms.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift::client {

// In parts per million, and at most the whole.
uint32_t ShareOf(absl::Duration used, absl::Duration time);

// Whether the second reading's counters go on from the first's, and time has passed.
bool CountersContinue(const v1::Vcpu& before, const v1::Vcpu& after);

// What a vCPU did between successive answers to List. Time is that of the agent's slots, so a slow
// connection distorts nothing.
class MeasuredUse {
 public:
  // What may have kept it from using more.
  enum class Cap { kNothing, kBudget, kCore };

  MeasuredUse(v1::Vcpu first, absl::Duration slot) : latest_(std::move(first)), slot_(slot) {}

  // Leaves out an interval in which the counters began anew, as after a resize or a restart.
  void Add(const v1::Vcpu& reading);

  const v1::Vcpu& vcpu() const { return latest_; }
  absl::Duration time() const { return time_; }
  uint32_t mean_ppm() const;
  // Of the busiest interval.
  uint32_t peak_ppm() const { return peak_ppm_; }
  uint64_t wakeups() const { return wakeups_; }
  uint64_t exhaustions() const { return exhaustions_; }
  uint64_t broken_promises() const { return broken_promises_; }
  // The mean time between its interrupts in the interval that had most, or infinite.
  absl::Duration between_events() const { return between_events_; }
  Cap cap() const { return cap_; }

 private:
  v1::Vcpu latest_;
  absl::Duration slot_;
  absl::Duration time_;
  absl::Duration used_;
  uint32_t peak_ppm_ = 0;
  uint64_t wakeups_ = 0;
  uint64_t exhaustions_ = 0;
  uint64_t broken_promises_ = 0;
  absl::Duration between_events_ = absl::InfiniteDuration();
  Cap cap_ = Cap::kNothing;
};

// Whether it may run in time that nobody was promised.
bool UsesSpareTime(const v1::VcpuRequest& vcpu);

// A periodic vCPU with this latency that gets `need_ppm`, in whole percent and at most a core.
absl::StatusOr<v1::Vcpu> SizeForLatency(uint64_t need_ppm, absl::Duration latency,
                                        const CoreTiming& timing);

// One whose events, which come this often, each get `need` within the deadline. In round figures.
absl::StatusOr<v1::Vcpu> SizeForEvents(absl::Duration need, absl::Duration between_events,
                                       absl::Duration deadline, const CoreTiming& timing);

// The cheapest one that gets `need_ppm` of any stretch as long as the deadline, even if that begins
// with its longest wait. Nothing if no latency leaves enough of it.
std::optional<v1::Vcpu> SizeForDeadline(uint64_t need_ppm, absl::Duration deadline,
                                        const CoreTiming& timing);

}  // namespace slotshift::client
