#include "reservation/mapping/mapping.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift {
namespace {

uint64_t DivideUp(uint64_t a, uint64_t b) { return (a + b - 1) / b; }

std::vector<uint32_t> PeriodsOf(uint32_t cycle_slots) {
  std::vector<uint32_t> periods;
  for (uint32_t small = 1; small * small <= cycle_slots; ++small) {
    if (cycle_slots % small != 0) continue;
    periods.push_back(small);
    if (small * small != cycle_slots) periods.push_back(cycle_slots / small);
  }
  std::sort(periods.begin(), periods.end());
  return periods;
}

// floor(Ls / 2): the slots of a period that a task may go without.
uint32_t IdleSlotsAllowed(absl::Duration latency, const CoreTiming& timing) {
  return std::clamp<int64_t>((latency - timing.margin) / timing.slot / 2, 0, timing.cycle_slots);
}

Budget CheapestBudget(uint32_t utilization_ppm, uint32_t idle_slots,
                      const std::vector<uint32_t>& periods) {
  Budget best = {.budget_slots = 1, .period_slots = 1};
  for (const uint32_t period : periods) {
    const uint64_t budget =
        std::max<uint64_t>(DivideUp(uint64_t{utilization_ppm} * period, kWholeCorePpm),
                           period - std::min(period, idle_slots));
    if (budget * best.period_slots <= uint64_t{best.budget_slots} * period) {
      best = {.budget_slots = static_cast<uint32_t>(budget), .period_slots = period};
    }
  }
  return best;
}

uint32_t CostPpm(const Demand& demand, const CoreTiming& timing) {
  return CheapestBudget(demand.utilization_ppm, IdleSlotsAllowed(demand.latency, timing),
                        PeriodsOf(timing.cycle_slots))
      .SharePpm();
}

// A quarter more than was asked for, and at least a hundredth of a core more.
bool IsCostly(uint32_t cost_ppm, uint32_t asked_ppm) {
  return cost_ppm > asked_ppm + std::max(asked_ppm / 4, kWholeCorePpm / 100);
}

std::string RoughShare(uint32_t ppm) { return FormatUtilization(DivideUp(ppm, 1000) * 1000); }

}  // namespace

uint32_t Budget::SharePpm() const {
  return period_slots == 0 ? 0 : DivideUp(uint64_t{budget_slots} * kWholeCorePpm, period_slots);
}

absl::Duration Budget::LongestWait(const CoreTiming& timing) const {
  return 2 * (period_slots - budget_slots) * timing.slot + timing.margin;
}

absl::Status ValidateTiming(const CoreTiming& timing) {
  if (timing.slot < kShortestSlot || timing.slot > kLongestSlot) {
    return absl::InvalidArgumentError(
        absl::StrCat("a slot of ", FormatTimeSpan(timing.slot), " is out of range; use ",
                     FormatTimeSpan(kShortestSlot), " to ", FormatTimeSpan(kLongestSlot)));
  }
  if (timing.margin < absl::ZeroDuration()) {
    return absl::InvalidArgumentError("the margin is negative; use 0us or more");
  }
  if (timing.cycle_slots < 1 || timing.cycle_slots > SS_MAX_CYCLE) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a cycle of ", timing.cycle_slots, " slots is out of range; use 1 to ", SS_MAX_CYCLE));
  }
  return absl::OkStatus();
}

absl::StatusOr<Budget> MapDemand(const Demand& demand, const CoreTiming& timing) {
  SS_RETURN_IF_ERROR(ValidateTiming(timing));
  if (demand.utilization_ppm == 0 || demand.utilization_ppm > kWholeCorePpm) {
    return absl::InvalidArgumentError(
        absl::StrCat("utilization ", FormatUtilization(demand.utilization_ppm),
                     " is out of range; ask for more than 0% and at most 100%"));
  }
  if (demand.latency <= absl::ZeroDuration()) {
    return absl::InvalidArgumentError("latency must be above zero; ask for one such as 10ms");
  }
  if (demand.latency < timing.margin) {
    return absl::FailedPreconditionError(absl::StrCat(
        "latency ", FormatTimeSpan(demand.latency), " is below the margin of ",
        FormatTimeSpan(timing.margin), " that interrupts and switching may take; ",
        FormatTimeSpan(timing.margin + 2 * timing.slot), " is the least on a shared core"));
  }
  return CheapestBudget(demand.utilization_ppm, IdleSlotsAllowed(demand.latency, timing),
                        PeriodsOf(timing.cycle_slots));
}

std::optional<std::string> RoundingAdvice(const Demand& demand, const CoreTiming& timing) {
  if (!MapDemand(demand, timing).ok()) return std::nullopt;
  const uint32_t cost_ppm = CostPpm(demand, timing);
  if (!IsCostly(cost_ppm, demand.utilization_ppm)) return std::nullopt;
  const std::string finding = absl::StrCat(
      FormatUtilization(demand.utilization_ppm), " within ", FormatTimeSpan(demand.latency),
      " takes ", RoughShare(cost_ppm), " of a core at ", FormatTimeSpan(timing.slot), " slots");

  const uint32_t usual_ppm = CostPpm(demand, {.slot = timing.slot, .margin = timing.margin});
  if (IsCostly(cost_ppm, usual_ppm)) {
    return absl::StrCat(finding, ", because few periods divide the table's cycle of ",
                        timing.cycle_slots, " slots; with a cycle of ", SS_DEFAULT_CYCLE,
                        " it would take ", RoughShare(usual_ppm));
  }
  // The longest slot that is cheap enough, or failing that the cheapest.
  CoreTiming best = timing;
  for (const int slot_us : {5000, 2000, 1000, 500, 250, 200, 100}) {
    if (!IsCostly(CostPpm(demand, best), demand.utilization_ppm)) break;
    CoreTiming shorter = timing;
    shorter.slot = absl::Microseconds(slot_us);
    if (CostPpm(demand, shorter) < CostPpm(demand, best)) best = shorter;
  }
  if (best.slot == timing.slot) {
    return absl::StrCat(finding, "; no slot length helps, but a longer latency would");
  }
  return absl::StrCat(finding, "; with ", FormatTimeSpan(best.slot), " slots it would take ",
                      RoughShare(CostPpm(demand, best)));
}

std::optional<uint32_t> MostUtilizationThatFits(absl::Duration latency, const CoreTiming& timing,
                                                BudgetTest fits) {
  if (!MapDemand({.utilization_ppm = 1, .latency = latency}, timing).ok()) return std::nullopt;
  const std::vector<uint32_t> periods = PeriodsOf(timing.cycle_slots);
  const uint32_t idle_slots = IdleSlotsAllowed(latency, timing);
  // Bisects in tenths of a percent, which people can type. Only tested values are returned.
  constexpr uint32_t kStepPpm = 1000;
  std::optional<uint32_t> most;
  for (uint32_t low = 1, high = kWholeCorePpm / kStepPpm; low <= high;) {
    const uint32_t middle = (low + high) / 2;
    if (fits(CheapestBudget(middle * kStepPpm, idle_slots, periods))) {
      most = middle * kStepPpm;
      low = middle + 1;
    } else {
      high = middle - 1;
    }
  }
  return most;
}

std::optional<absl::Duration> LeastLatencyThatFits(uint32_t utilization_ppm,
                                                   const CoreTiming& timing, BudgetTest fits) {
  if (!MapDemand({utilization_ppm, absl::InfiniteDuration()}, timing).ok()) return std::nullopt;
  const std::vector<uint32_t> periods = PeriodsOf(timing.cycle_slots);
  std::optional<absl::Duration> least;
  for (uint32_t low = 0, end = timing.cycle_slots; low < end;) {
    const uint32_t idle_slots = (low + end) / 2;
    if (fits(CheapestBudget(utilization_ppm, idle_slots, periods))) {
      least = std::max(2 * idle_slots * timing.slot + timing.margin, absl::Microseconds(1));
      end = idle_slots;
    } else {
      low = idle_slots + 1;
    }
  }
  return least;
}

}  // namespace slotshift
