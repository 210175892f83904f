// What vCPUs really got, and who was in their way.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "agent/engine/requests.h"
#include "agent/host/host_thread.h"

namespace slotshift::agent {

// A stretch of time in which a vCPU got clearly less work than it was due, or waited too long.
struct BrokenPromise {
  enum Cause {
    kThread,
    kInterrupts,
    kFrequency,
    kSwitches,
    kBlocked,
    kStall,
    kExcess,
    kUnknown,
    kCauses
  };

  absl::Duration end_monotonic;
  // How long the engine may take to find the next one, beyond a second or two.
  absl::Duration interval;
  // As time at full speed.
  absl::Duration due;
  absl::Duration lost;
  // The core's, of full speed.
  uint32_t speed_ppm = 0;
  // Of what it lost, what its jobs had left at their deadlines.
  absl::Duration missed;
  // Its longest wait, and the longest that it was promised. Both zero if it never waited longer.
  absl::Duration wait;
  absl::Duration latency;
  // What took most, and what made it wait if that was something else. For kThread, which thread.
  Cause cause = kUnknown;
  std::optional<Cause> wait_cause = {};
  HostThread thread;
};

// A vCPU's broken promises since its start slot.
struct BrokenPromises {
  uint64_t count = 0;
  // By cause: what it was due but did not get, as time at full speed.
  std::array<absl::Duration, BrokenPromise::kCauses> lost = {};
  std::optional<BrokenPromise> latest;
};

// A broken promise, with what the core did round its worst moment. Times are on CLOCK_MONOTONIC.
struct Incident {
  struct Turn {
    absl::Duration from;
    absl::Duration until;
    // Nothing while no decision was made.
    std::optional<ss_action> action;
    VcpuId vcpu = 0;
    uint32_t khz = 0;
  };
  struct HoldUp {
    absl::Duration from;
    absl::Duration until;
    BrokenPromise::Cause cause;
    HostThread thread;
  };

  VcpuId vcpu = 0;
  std::string label;
  int core = 0;
  BrokenPromise broken;
  absl::Duration worst_monotonic;
  // By cause: what its turns lost, repaid or not.
  std::array<absl::Duration, BrokenPromise::kCauses> taken = {};
  std::vector<Turn> turns = {};
  std::optional<HoldUp> hold_up = {};
};

// A real-time thread on a managed core.
struct Intruder {
  enum class Reach {
    // The engine runs it as an ordinary thread.
    kDemoted,
    // Every promise outranks it.
    kSlack,
    kPromises,
  };

  HostThread thread;
  Reach reach = Reach::kPromises;
};

}  // namespace slotshift::agent
