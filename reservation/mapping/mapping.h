// From what a user asks for, utilization U and latency L, to what a core schedules: a budget C in
// every period T, where T divides the core's cycle.
//
// A task's longest wait is 2(T - C): its budget early in one period and late in the next. So with
// W = L - margin, each T needs
//
//     C = max(U * T, T - W / 2).
//
// The least C / T wins, and on a tie the largest T, which switches least.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "reservation/mapping/terms.h"

namespace slotshift {

inline constexpr absl::Duration kShortestSlot = absl::Microseconds(100);
inline constexpr absl::Duration kLongestSlot = absl::Milliseconds(10);
// Terms that are finer than slots stop here, so that switching stays cheap.
inline constexpr absl::Duration kShortestPeriod = absl::Microseconds(500);
inline constexpr absl::Duration kSmallestBudget = absl::Microseconds(50);

struct Demand {
  uint32_t utilization_ppm = 0;
  absl::Duration latency;
  // Zero, unless it was asked for in this form. Its period is then kept if the cycle allows.
  absl::Duration budget = absl::ZeroDuration();
  absl::Duration period = absl::ZeroDuration();
  // The latency is then the deadline of each event, and any period is kept.
  bool by_events = false;
};

// Terms in whole slots.
struct Budget {
  uint32_t budget_slots = 0;
  uint32_t period_slots = 0;

  Terms terms() const { return Terms::InSlots(budget_slots, period_slots); }
  bool operator==(const Budget&) const = default;
};

// InvalidArgument unless the slot, margin and cycle are ones that a core can have.
absl::Status ValidateTiming(const CoreTiming& timing);

// InvalidArgument for values out of range; FailedPrecondition for a latency below the margin.
absl::StatusOr<Budget> MapDemand(const Demand& demand, const CoreTiming& timing);
// What a vCPU really gets: the same, unless finer terms take less of the core. Those have the cost
// of a switch on top of U * T, and leave a part of a long latency for waking from deep sleep.
// A deadline for events adds switching, and is FailedPrecondition if it has no room for that.
absl::StatusOr<Terms> MapExactly(const Demand& demand, const CoreTiming& timing);
// What the margin leaves of a deadline.
uint32_t DeadlineTicks(absl::Duration deadline, const CoreTiming& timing);
// The time that is allowed for a thread to change cores.
uint32_t HandoverTicks(const CoreTiming& timing);

// Budgets and periods with which the demand could be split over two cores, cheapest first. The
// timing's cycle divides those of both.
std::vector<Terms> TermsToSplit(const Demand& demand, const CoreTiming& timing);
// Gives the first part so much of the budget. Nothing if a part would be too small or too cramped.
std::optional<Terms> SplitAt(Terms terms, uint32_t first_budget_ticks, int second_core,
                             const CoreTiming& timing);

// If rounding, switching or a cycle with few divisors make the demand much dearer than its
// utilization: a sentence that says so, and what would help.
std::optional<std::string> RoundingAdvice(const Demand& demand, const CoreTiming& timing);

}  // namespace slotshift
