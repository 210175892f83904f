#include "agent/engine/slot_grid.h"

#include "absl/time/clock.h"

namespace slotshift::agent {

absl::Duration ReadClock(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return absl::DurationFromTimespec(now);
}

uint64_t SlotGrid::SlotAt(absl::Duration monotonic) const {
  return monotonic < origin ? 0 : static_cast<uint64_t>((monotonic - origin) / slot);
}

uint64_t SlotGrid::Now() const { return SlotAt(ReadClock(CLOCK_MONOTONIC)); }

uint64_t SlotGrid::FirstSlotFrom(absl::Duration monotonic) const {
  return SlotAt(monotonic + slot - absl::Nanoseconds(1));
}

uint32_t SlotGrid::WholeSlots(absl::Duration time) const { return absl::Ceil(time, slot) / slot; }

absl::Duration SlotGrid::StartOf(uint64_t slot_number) const {
  if (slot_number > INT64_MAX) return absl::InfiniteDuration();
  return origin + slot * static_cast<int64_t>(slot_number);
}

absl::Time SlotGrid::WallTimeOf(uint64_t slot_number) const {
  return absl::Now() + (StartOf(slot_number) - ReadClock(CLOCK_MONOTONIC));
}

}  // namespace slotshift::agent
