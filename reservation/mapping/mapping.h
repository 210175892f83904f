// From what a user asks for, utilization U and latency L, to what a core schedules: a budget of C
// slots in every period of T slots.
//
// A task's longest wait is 2(T - C): its budget early in one period and late in the next. With
// Ls = floor((L - margin) / slot), each T that divides the cycle therefore needs
//
//     C = max(ceil(U * T), T - floor(Ls / 2)).
//
// The least C / T wins, and on a tie the largest T, which switches least.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "kmod/core/state/types.h"

namespace slotshift {

inline constexpr absl::Duration kShortestSlot = absl::Microseconds(100);
inline constexpr absl::Duration kLongestSlot = absl::Milliseconds(10);

// What the mapping needs to know of a core.
struct CoreTiming {
  absl::Duration slot = absl::Milliseconds(1);
  // Covers interrupt and switch latency.
  absl::Duration margin = absl::Microseconds(100);
  uint32_t cycle_slots = SS_DEFAULT_CYCLE;
};

struct Demand {
  uint32_t utilization_ppm = 0;
  absl::Duration latency;
};

struct Budget {
  uint32_t budget_slots = 0;
  uint32_t period_slots = 0;

  // C / T, rounded up.
  uint32_t SharePpm() const;
  // 2(T - C) slots and the margin: never above the latency that was asked for.
  absl::Duration LongestWait(const CoreTiming& timing) const;
  bool operator==(const Budget&) const = default;
};

// InvalidArgument unless the slot, margin and cycle are ones that a core can have.
absl::Status ValidateTiming(const CoreTiming& timing);

// InvalidArgument for values out of range; FailedPrecondition for a latency below the margin.
absl::StatusOr<Budget> MapDemand(const Demand& demand, const CoreTiming& timing);

// If whole slots or a cycle with few divisors make the demand much dearer than its utilization:
// a sentence that says so, and which slot length or cycle would help.
std::optional<std::string> RoundingAdvice(const Demand& demand, const CoreTiming& timing);

// "What would fit", where `fits` tells whether a core can take a budget. Each answer is a value
// whose own mapping fits; there is none if nothing does.
using BudgetTest = absl::FunctionRef<bool(const Budget&)>;
std::optional<uint32_t> MostUtilizationThatFits(absl::Duration latency, const CoreTiming& timing,
                                                BudgetTest fits);
std::optional<absl::Duration> LeastLatencyThatFits(uint32_t utilization_ppm,
                                                   const CoreTiming& timing, BudgetTest fits);

}  // namespace slotshift
