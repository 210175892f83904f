// Measures how late a real-time thread wakes on its timer, which the latency margin has to cover.
#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "orchestrator-client/doctor/checkup.h"

namespace slotshift::doctor {

struct TimerLatency {
  int core = 0;
  uint64_t wakeups = 0;
  absl::Duration mean;
  absl::Duration longest;
};

// Wakes a SCHED_FIFO 99 thread on each core every millisecond. It would disturb VMs there.
absl::StatusOr<std::vector<TimerLatency>> MeasureTimerLatency(const std::vector<int>& cores,
                                                              absl::Duration time);

// Twice the longest latency, because a short run misses the rare cases, and because a dispatch
// also has to stop the vCPU before it. In whole 10 µs, and never below 50 µs.
absl::Duration ProposeMargin(const std::vector<TimerLatency>& latencies);

Finding JudgeMargin(const std::vector<TimerLatency>& latencies, absl::Duration margin);

}  // namespace slotshift::doctor
