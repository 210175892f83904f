#include "reservation/mapping/mapping.h"

#include <algorithm>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift {
namespace {

// Beyond the first, half of a latency is left for waking, up to the second.
constexpr absl::Duration kLatencyWithoutSleep = absl::Milliseconds(2);
constexpr absl::Duration kDeepestWake = absl::Microseconds(250);
// A period that ends within a slot costs its core memory and timers, so it has to save this much.
constexpr uint32_t kWorthAStepPpm = 10000;
// The least that the module takes.
constexpr absl::Duration kSmallestEventBudget = absl::Microseconds(20);
// A thread's change of cores, and the periods in which two of those cost little.
constexpr absl::Duration kShortestHandover = absl::Microseconds(200);
constexpr absl::Duration kShortestSplitPeriod = absl::Milliseconds(3);
constexpr absl::Duration kLongestSplitPeriod = absl::Milliseconds(24);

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

uint32_t SwitchTicks(const CoreTiming& timing) { return timing.TicksWithin(timing.switch_time); }

// What a vCPU may wait by its terms alone.
uint32_t WaitTicks(absl::Duration latency, const CoreTiming& timing) {
  const absl::Duration waking =
      std::clamp((latency - kLatencyWithoutSleep) / 2, absl::ZeroDuration(), kDeepestWake);
  return timing.TicksWithin(latency - timing.margin - waking);
}

// U * T and so many switches.
uint32_t BudgetTicks(const Demand& demand, uint32_t period, uint32_t switches,
                     const CoreTiming& timing) {
  const uint64_t work = DivideUp(uint64_t{demand.utilization_ppm} * period, kWholeCorePpm);
  return std::max<uint64_t>(work + uint64_t{switches} * SwitchTicks(timing),
                            uint64_t{switches} * timing.TicksFor(kSmallestBudget));
}

Terms CheapestTerms(const Demand& demand, const CoreTiming& timing, Terms best) {
  const uint32_t idle_ticks = WaitTicks(demand.latency, timing) / 2;
  const std::vector<uint32_t> steps = PeriodsOf(timing.cycle_slots * SS_STEPS_IN_SLOT);
  for (const bool on_slots : {true, false}) {
    const uint32_t to_beat_ppm =
        best.SharePpm() - std::min(best.SharePpm(), on_slots ? 0 : kWorthAStepPpm);
    for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
      const uint32_t period = *step * kStepTicks;
      if (timing.TimeOf(period) < kShortestPeriod) break;
      if ((period % kTicksInSlot == 0) != on_slots) continue;
      const uint32_t budget =
          std::max(BudgetTicks(demand, period, 1, timing), period - std::min(period, idle_ticks));
      if (SharePpm(budget, period) < std::min(to_beat_ppm, best.SharePpm()))
        best = {budget, period};
    }
  }
  return best;
}

// The longest period that divides both the cycle and the one that was asked for, or 0.
uint32_t KeptPeriodTicks(const Demand& demand, const CoreTiming& timing) {
  const absl::Duration step = timing.TimeOf(timing.whole_slots ? kTicksInSlot : kStepTicks);
  if (demand.period == absl::ZeroDuration() || demand.period % step != absl::ZeroDuration())
    return 0;
  const absl::Duration period =
      step * std::gcd(demand.period / step, timing.slot * timing.cycle_slots / step);
  return period < std::min(kShortestPeriod, timing.slot) ? 0 : timing.TicksWithin(period);
}

// Each of the periods that were asked for holds a whole number of these.
Terms TermsWithPeriod(const Demand& demand, uint32_t period, const CoreTiming& timing) {
  const uint32_t work =
      DivideUp(timing.TicksFor(demand.budget), demand.period / timing.TimeOf(period));
  const uint32_t in_slots = DivideUp(work, kTicksInSlot) * kTicksInSlot;
  const uint32_t finer = std::max(work + SwitchTicks(timing), timing.TicksFor(kSmallestBudget));
  return {std::min({in_slots, timing.whole_slots ? in_slots : finer, period}), period};
}

// One switch leads into a turn. Half of another is for a loss that is not worth a timer to repay.
absl::StatusOr<Terms> TermsForEvents(const Demand& demand, const CoreTiming& timing) {
  const uint32_t switching = 3 * SwitchTicks(timing) / 2;
  const uint32_t work = timing.TicksFor(std::max(demand.budget, kSmallestEventBudget));
  const uint32_t deadline = DeadlineTicks(demand.latency, timing);
  if (deadline >= work) {
    return Terms{work + switching, timing.TicksWithin(demand.period), {}, deadline, switching};
  }
  return absl::FailedPreconditionError(absl::StrCat(
      "a deadline of ", FormatTimeSpan(demand.latency), " has no room for the budget of ",
      FormatTimeSpan(demand.budget), " and the margin of ", FormatTimeSpan(timing.margin),
      "; ask for ",
      FormatTimeSpan(absl::Ceil(timing.TimeOf(work), absl::Microseconds(1)) + timing.margin),
      " or more"));
}

uint32_t CostPpm(const Demand& demand, const CoreTiming& timing) {
  return MapExactly(demand, timing).value_or(Terms::InSlots(1, 1)).SharePpm();
}

// A quarter more than was asked for, and at least a hundredth of a core more.
bool IsCostly(uint32_t cost_ppm, uint32_t asked_ppm) {
  return cost_ppm > asked_ppm + std::max(asked_ppm / 4, kWholeCorePpm / 100);
}

std::string RoughShare(uint32_t ppm) { return FormatUtilization(DivideUp(ppm, 1000) * 1000); }

}  // namespace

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
        FormatTimeSpan(timing.margin), " that interrupts and switching may take; ask for ",
        FormatTimeSpan(timing.margin + 2 * (timing.whole_slots ? timing.slot : kShortestPeriod)),
        " to share a core"));
  }
  return CheapestBudget(demand.utilization_ppm, IdleSlotsAllowed(demand.latency, timing),
                        PeriodsOf(timing.cycle_slots));
}

uint32_t DeadlineTicks(absl::Duration deadline, const CoreTiming& timing) {
  return timing.TicksWithin(std::max(deadline - timing.margin, absl::ZeroDuration()));
}

uint32_t HandoverTicks(const CoreTiming& timing) {
  return timing.TicksFor(std::max(2 * timing.margin, kShortestHandover));
}

absl::StatusOr<Terms> MapExactly(const Demand& demand, const CoreTiming& timing) {
  if (demand.by_events) {
    SS_RETURN_IF_ERROR(ValidateTiming(timing));
    return TermsForEvents(demand, timing);
  }
  SS_ASSIGN_OR_RETURN(const Budget in_slots, MapDemand(demand, timing));
  if (const uint32_t period = KeptPeriodTicks(demand, timing); period != 0) {
    return TermsWithPeriod(demand, period, timing);
  }
  return timing.whole_slots ? in_slots.terms() : CheapestTerms(demand, timing, in_slots.terms());
}

// Each at most half as long as the one before, since only a much shorter one can fit where it
// fails.
std::vector<Terms> TermsToSplit(const Demand& demand, const CoreTiming& timing) {
  std::vector<Terms> choices;
  if (demand.by_events) return choices;
  const uint32_t kept = KeptPeriodTicks(demand, timing);
  const std::vector<uint32_t> periods = PeriodsOf(timing.cycle_slots);
  uint32_t longest = timing.TicksWithin(kLongestSplitPeriod);
  for (auto slots = periods.rbegin(); slots != periods.rend(); ++slots) {
    const uint32_t period = *slots * kTicksInSlot;
    if (timing.TimeOf(period) < kShortestSplitPeriod) break;
    const uint32_t budget = BudgetTicks(demand, period, 2, timing);
    if (period > longest || kept % period != 0 || budget >= period ||
        period - budget > WaitTicks(demand.latency, timing)) {
      continue;
    }
    choices.push_back({budget, period});
    longest = period / 2;
  }
  return choices;
}

std::optional<Terms> SplitAt(Terms terms, uint32_t first_budget_ticks, int second_core,
                             const CoreTiming& timing) {
  const auto on_step = [](uint32_t ticks) {
    return static_cast<uint32_t>(DivideUp(ticks, kStepTicks) * kStepTicks);
  };
  const uint32_t smallest = timing.TicksFor(kSmallestBudget);
  const uint32_t handover = on_step(HandoverTicks(timing));
  const uint32_t closes = on_step(first_budget_ticks);
  if (first_budget_ticks < smallest || first_budget_ticks + smallest > terms.budget_ticks ||
      closes + 2 * handover + terms.budget_ticks - first_budget_ticks > terms.period_ticks) {
    return std::nullopt;
  }
  terms.split = {second_core, first_budget_ticks, closes, closes + handover,
                 terms.period_ticks - handover};
  return terms;
}

std::optional<std::string> RoundingAdvice(const Demand& demand, const CoreTiming& timing) {
  if (demand.by_events || !MapDemand(demand, timing).ok()) return std::nullopt;
  const uint32_t cost_ppm = CostPpm(demand, timing);
  if (!IsCostly(cost_ppm, demand.utilization_ppm)) return std::nullopt;
  const std::string finding = absl::StrCat(
      FormatUtilization(demand.utilization_ppm), " within ", FormatTimeSpan(demand.latency),
      " takes ", RoughShare(cost_ppm), " of a core at ", FormatTimeSpan(timing.slot), " slots");

  CoreTiming usual = timing;
  usual.cycle_slots = SS_DEFAULT_CYCLE;
  const uint32_t usual_ppm = CostPpm(demand, usual);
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
    if (CostPpm(demand, shorter) + kWorthAStepPpm < CostPpm(demand, best)) best = shorter;
  }
  if (best.slot == timing.slot) {
    return absl::StrCat(finding, "; no slot length helps, but a longer latency would");
  }
  return absl::StrCat(finding, "; with ", FormatTimeSpan(best.slot), " slots it would take ",
                      RoughShare(CostPpm(demand, best)));
}

}  // namespace slotshift
