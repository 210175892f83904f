#include "reservation/mapping/terms.h"

#include <algorithm>

#include "reservation/text/units.h"

namespace slotshift {

uint32_t CoreTiming::TicksWithin(absl::Duration time) const {
  return std::clamp<int64_t>(time * kTicksInSlot / slot, 0, int64_t{SS_MAX_CYCLE} * kTicksInSlot);
}

uint32_t CoreTiming::TicksFor(absl::Duration time) const {
  const uint32_t ticks = TicksWithin(time);
  return ticks + (slot * ticks < time * kTicksInSlot ? 1 : 0);
}

uint32_t SharePpm(uint64_t part, uint64_t whole) {
  return whole == 0 ? 0 : (part * kWholeCorePpm + whole - 1) / whole;
}

uint32_t Terms::SharePpm() const { return slotshift::SharePpm(budget_ticks, period_ticks); }

uint32_t Terms::SurplusTicks(uint32_t utilization_ppm) const {
  if (deadline_ticks != 0) return switching_ticks;
  const uint64_t work =
      (uint64_t{utilization_ppm} * period_ticks + kWholeCorePpm - 1) / kWholeCorePpm;
  const uint32_t surplus = budget_ticks - std::min<uint64_t>(budget_ticks, work);
  if (!split) return surplus;
  return std::min(
      {surplus / 2, split->first_budget_ticks, budget_ticks - split->first_budget_ticks});
}

// A budget can come early in one period and late in the next, but a split one always begins it.
absl::Duration Terms::LongestWait(const CoreTiming& timing) const {
  const uint64_t ticks = deadline_ticks != 0
                             ? deadline_ticks
                             : uint64_t{period_ticks - budget_ticks} * (split ? 1 : 2);
  return absl::Ceil(timing.TimeOf(ticks), absl::Microseconds(1)) + timing.margin;
}

}  // namespace slotshift
