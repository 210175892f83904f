// Tells from /proc whether a SCHED_DEADLINE thread got its share.
//
// With C in every T, a thread that is runnable for a stretch d is owed at least (d - 2(T - C)) C/T.
// Linux tells how long a thread was runnable in all (R) and how often it halted (N), so over a
// window it is owed at least
//
//   due = (R - (N + 1) 2(T - C)) C/T
//
// and less than that is a broken promise whatever the guest did. The bound is tight for a busy
// guest, and says little about one that halts in every period.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/engine/broken_promise.h"

namespace slotshift::agent {

// The reader can be held up at any point, so each figure lies between a `before` and an `after`.
struct ThreadReading {
  absl::Duration before_monotonic;
  absl::Duration after_monotonic;
  uint64_t halts_before = 0;
  uint64_t halts_after = 0;
  bool runnable = false;
  absl::Duration ran;
  // Linux adds a wait when it ends.
  absl::Duration waited;
};

absl::StatusOr<ThreadReading> ReadThread(pid_t thread);

class ShareMeter {
 public:
  struct Share {
    absl::Duration budget;
    absl::Duration period;
    // When Linux began to enforce it.
    absl::Duration start_monotonic;
  };

  ShareMeter(const Share& share, const ThreadReading& first);

  // `speed_ppm` is the most that its core was allowed since the last reading.
  void Add(const ThreadReading& reading, uint32_t speed_ppm);
  // Ends the window if it is long enough. The cause is kFrequency or kUnknown.
  std::optional<BrokenPromise> Judge();

  // Since the first reading: its time on a CPU, and the worth of that at full speed.
  absl::Duration ran() const { return now_.reading.ran - ran_at_first_; }
  absl::Duration work() const { return now_.work; }

 private:
  struct Totals {
    ThreadReading reading;
    absl::Duration runnable;
    absl::Duration work;
  };

  Share share_;
  absl::Duration ran_at_first_;
  Totals now_;
  Totals window_start_;
};

}  // namespace slotshift::agent
