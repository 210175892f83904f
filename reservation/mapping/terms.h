// What a core schedules for a periodic vCPU, exactly: a budget in every period, counted in ticks.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>

#include "absl/time/time.h"
#include "kmod/core/state/types.h"

namespace slotshift {

inline constexpr uint32_t kTicksInSlot = 1U << SS_MAX_SLOT_BITS;
// Periods, and the parts of a split one, begin and end on these steps.
inline constexpr uint32_t kStepTicks = kTicksInSlot / SS_STEPS_IN_SLOT;

// What the mapping needs to know of a core.
struct CoreTiming {
  absl::Duration slot = absl::Milliseconds(1);
  // Covers interrupt and switch latency.
  absl::Duration margin = absl::Microseconds(100);
  uint32_t cycle_slots = SS_DEFAULT_CYCLE;
  // Its engine has nothing finer.
  bool whole_slots = false;
  // From one guest to another. The default is for nodes and commands that measure none.
  absl::Duration switch_time = absl::Nanoseconds(16'667);

  uint32_t cycle_ticks() const { return cycle_slots * kTicksInSlot; }
  absl::Duration TimeOf(uint64_t ticks) const { return slot * ticks / kTicksInSlot; }
  // Both stop at the length of the longest cycle.
  uint32_t TicksWithin(absl::Duration time) const;
  uint32_t TicksFor(absl::Duration time) const;
};

// A period in two parts, with time between them for the thread to change cores. The first begins
// with the period on the vCPU's own core, and is hardly longer than its budget, so it runs at once.
struct Split {
  int second_core = 0;
  uint32_t first_budget_ticks = 0;
  // From the start of the period.
  uint32_t first_closes = 0;
  uint32_t second_opens = 0;
  uint32_t second_closes = 0;

  auto operator<=>(const Split&) const = default;
};

// Blank for a vCPU that is not periodic.
struct Terms {
  static Terms InSlots(uint32_t budget_slots, uint32_t period_slots) {
    return {budget_slots * kTicksInSlot, period_slots * kTicksInSlot};
  }

  bool InWholeSlots() const {
    return !split && deadline_ticks == 0 && (budget_ticks | period_ticks) % kTicksInSlot == 0;
  }
  bool SuitsCycle(uint64_t ticks) const { return deadline_ticks != 0 || ticks % period_ticks == 0; }
  // Budget over period, rounded up.
  uint32_t SharePpm() const;
  // What each part's budget has beyond a utilization.
  uint32_t SurplusTicks(uint32_t utilization_ppm) const;
  // With the margin, in whole microseconds. Never above the latency that was asked for.
  absl::Duration LongestWait(const CoreTiming& timing) const;
  auto operator<=>(const Terms&) const = default;

  uint32_t budget_ticks = 0;
  uint32_t period_ticks = 0;
  std::optional<Split> split = {};
  // If it is served by its events: from each, less the margin. Its period is then their mean.
  uint32_t deadline_ticks = 0;
  // With that: the part of its budget that is there for switching, which the margin covers too.
  uint32_t switching_ticks = 0;
};

// Rounded up, and 0 if the whole is.
uint32_t SharePpm(uint64_t part, uint64_t whole);

}  // namespace slotshift
