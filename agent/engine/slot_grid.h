// Converts between slot numbers and clocks.
#pragma once

#include <cstdint>
#include <ctime>

#include "absl/time/time.h"

namespace slotshift::agent {

// The time since a clock's epoch.
absl::Duration ReadClock(clockid_t clock);

// Slots run on CLOCK_MONOTONIC, which no clock step moves.
struct SlotGrid {
  absl::Duration slot = absl::Milliseconds(1);
  // CLOCK_MONOTONIC at the start of slot 0. Far below zero on a grid that is aligned to TAI.
  absl::Duration origin;

  // The slot in progress at a reading of CLOCK_MONOTONIC, and now.
  uint64_t SlotAt(absl::Duration monotonic) const;
  uint64_t Now() const;
  // The first slot that starts at or after such a reading.
  uint64_t FirstSlotFrom(absl::Duration monotonic) const;
  // Rounded up.
  uint32_t WholeSlots(absl::Duration time) const;
  // When a slot starts: on CLOCK_MONOTONIC, and by the wall clock as it is set now.
  absl::Duration StartOf(uint64_t slot_number) const;
  absl::Time WallTimeOf(uint64_t slot_number) const;
};

}  // namespace slotshift::agent
