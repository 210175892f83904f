// A process that stands in for a vCPU thread, and measures what it gets by its own clock.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstdint>

#include "absl/time/time.h"

namespace slotshift::agent {

class Guest {
 public:
  enum class Mode : int {
    // Sleeps, as a halted guest does, until it is given another mode.
    kHalt,
    kSpin,
    // Spins in system calls that take many slots each.
    kSpinInKernel,
  };

  struct Measured {
    // Of the window: the time that it ran, and the loops that it made per microsecond.
    double share = 0;
    double work = 0;
    absl::Duration longest_gap;
    uint64_t naps = 0;
  };

  // It starts halted.
  Guest();
  Guest(const Guest&) = delete;
  Guest& operator=(const Guest&) = delete;
  ~Guest() { Kill(); }

  pid_t pid() const { return pid_; }
  void SetMode(Mode mode) { Order(mode, 0); }
  void Kill();

  // It spins, and measures between two readings of CLOCK_MONOTONIC. Then it halts, so that the
  // emulator has nothing to do.
  void SpinThrough(absl::Duration from, absl::Duration to);
  // From now on it sleeps after each loop. Its gaps are then how late it woke.
  void NapFor(absl::Duration nap) { shared_->nap_ns = absl::ToInt64Nanoseconds(nap); }
  // As a guest on the PIT does. A real-time thread's plain sleep ends in the interrupt itself.
  void NapOnSoftTimer() { shared_->soft_timer = true; }
  // It does not begin to spin before this time.
  void SleepUntil(absl::Duration time) { shared_->wake_ns = absl::ToInt64Nanoseconds(time); }
  Measured Result() const;
  // Rises while it spins.
  uint64_t loops() const { return shared_->loops; }

  int Policy() const;
  // The only CPU that it may run on, or -1.
  int PinnedCpu() const;
  void PinTo(int cpu) const;

 private:
  struct Shared {
    std::atomic<Mode> mode = Mode::kHalt;
    std::atomic<int64_t> from_ns = 0;
    std::atomic<int64_t> to_ns = 0;
    std::atomic<int64_t> wake_ns = 0;
    std::atomic<int64_t> nap_ns = 0;
    std::atomic<bool> soft_timer = false;
    std::atomic<uint64_t> loops = 0;
    std::atomic<uint64_t> window_loops = 0;
    std::atomic<int64_t> ran_ns = 0;
    std::atomic<int64_t> longest_gap_ns = 0;
  };

  void Order(Mode mode, int64_t to_ns);
  [[noreturn]] void Run();
  void Spin();

  Shared* shared_;
  pid_t pid_;
};

}  // namespace slotshift::agent
