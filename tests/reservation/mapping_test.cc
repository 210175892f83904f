#include "reservation/mapping/mapping.h"

#include <random>

#include "reservation/text/units.h"
#include "tests/reservation/outcome.h"

namespace slotshift {
namespace {

Budget Mapped(uint32_t ppm, int latency_us, const CoreTiming& timing = {}) {
  return MapDemand({ppm, absl::Microseconds(latency_us)}, timing).value();
}

// Tries every budget of every period against the promise itself.
Budget Cheapest(const Demand& demand, const CoreTiming& timing) {
  Budget best = {1, 1};
  for (uint32_t period = 1; period <= timing.cycle_slots; ++period) {
    if (timing.cycle_slots % period != 0) continue;
    for (uint32_t budget = 1; budget <= period; ++budget) {
      const bool enough =
          uint64_t{budget} * kWholeCorePpm >= uint64_t{demand.utilization_ppm} * period;
      const bool prompt = 2 * (period - budget) * timing.slot + timing.margin <= demand.latency;
      if (enough && prompt && budget * best.period_slots <= best.budget_slots * period) {
        best = {budget, period};
      }
    }
  }
  return best;
}

TEST(Mapping, GivesTheKnownAnswers) {
  EXPECT_EQ(Mapped(200000, 10000), (Budget{1, 5}));
  EXPECT_EQ(Mapped(500000, 4000), (Budget{1, 2}));
  EXPECT_EQ(Mapped(500000, 4100), (Budget{2, 4}));
  EXPECT_EQ(Mapped(100000, 1000), (Budget{5040, 5040}));
  EXPECT_EQ(Mapped(200000, 10000).terms().LongestWait({}), absl::Microseconds(8100));
}

TEST(Mapping, IsTheCheapestBudgetThatKeepsThePromise) {
  std::mt19937 random(1);
  for (int round = 0; round < 1000; ++round) {
    const CoreTiming timing = {.slot = absl::Microseconds(100 + random() % 2000),
                               .margin = absl::Microseconds(random() % 300),
                               .cycle_slots = static_cast<uint32_t>(1 + random() % 360)};
    const Demand demand = {static_cast<uint32_t>(1 + random() % kWholeCorePpm),
                           absl::Microseconds(300 + random() % 100000)};
    ASSERT_EQ(MapDemand(demand, timing).value(), Cheapest(demand, timing)) << round;
  }
}

TEST(Mapping, RefusesWhatCannotBePromised) {
  EXPECT_TRUE(absl::IsFailedPrecondition(MapDemand({1, absl::Microseconds(99)}, {}).status()));
  EXPECT_THAT(ErrorOf(MapDemand({0, absl::Seconds(1)}, {})), HasSubstr("utilization 0%"));
  EXPECT_THAT(ErrorOf(MapDemand({1, absl::Seconds(1)}, {.slot = absl::Microseconds(99)})),
              HasSubstr("100us to 10ms"));
}

TEST(Mapping, AdvisesOnlyWhenRoundingCostsMuch) {
  EXPECT_EQ(RoundingAdvice({200000, absl::Milliseconds(10)}, {}), std::nullopt);
  EXPECT_EQ(RoundingAdvice({200000, absl::Milliseconds(2)}, {}), std::nullopt);
  EXPECT_EQ(RoundingAdvice({200000, absl::Milliseconds(2)}, {.whole_slots = true}),
            "20% within 2ms takes 100% of a core at 1ms slots; with 250us slots it would take 25%");
  EXPECT_THAT(
      RoundingAdvice({200000, absl::Milliseconds(10)}, {.cycle_slots = 101, .whole_slots = true})
          .value(),
      HasSubstr("few periods divide the table's cycle of 101 slots"));
}

double ShareOf(const Terms& terms) {
  return static_cast<double>(terms.budget_ticks) / terms.period_ticks;
}

TEST(ExactMapping, GivesTheKnownAnswers) {
  EXPECT_EQ(MapExactly({200000, absl::Milliseconds(10)}, {}).value(), Terms::InSlots(1, 5));
  EXPECT_EQ(MapExactly({100000, absl::Milliseconds(1)}, {}).value(), (Terms{69, 512}));
  EXPECT_EQ(MapExactly({100000, absl::Milliseconds(1)}, {.whole_slots = true}).value().SharePpm(),
            kWholeCorePpm);
}

TEST(ExactMapping, KeepsThePromisePaysForItsSwitchAndNeverCostsMoreThanWholeSlots) {
  std::mt19937 random(2);
  int finer = 0;
  for (int round = 0; round < 3000; ++round) {
    const CoreTiming timing = {
        .slot = absl::Microseconds(round % 2 == 0 ? 1000 : 100 + random() % 5000),
        .margin = absl::Microseconds(random() % 300),
        .cycle_slots =
            round % 3 == 0 ? static_cast<uint32_t>(1 + random() % 360) : SS_DEFAULT_CYCLE,
        .switch_time = absl::Microseconds(random() % 50)};
    const Demand demand = {static_cast<uint32_t>(1 + random() % kWholeCorePpm),
                           absl::Microseconds(300 + random() % (round % 5 == 0 ? 3000 : 100000))};
    SCOPED_TRACE(round);
    const Terms terms = MapExactly(demand, timing).value();
    const Terms in_slots = MapDemand(demand, timing)->terms();
    ASSERT_LE(terms.LongestWait(timing), demand.latency);
    ASSERT_EQ(timing.cycle_ticks() % terms.period_ticks, 0);
    ASSERT_EQ(terms.period_ticks % kStepTicks, 0);
    if (terms == in_slots) continue;
    ++finer;
    ASSERT_LT(ShareOf(terms), ShareOf(in_slots));
    ASSERT_GE(timing.TimeOf(terms.period_ticks), kShortestPeriod);
    ASSERT_GE(timing.TimeOf(terms.budget_ticks), kSmallestBudget);
    const absl::Duration work =
        timing.TimeOf(terms.period_ticks) * demand.utilization_ppm / kWholeCorePpm;
    ASSERT_GE(timing.TimeOf(terms.budget_ticks + 1) - work, timing.switch_time);
  }
  EXPECT_GT(finer, 1000);
}

TEST(ExactMapping, APeriodThatWasAskedForGetsItsBudgetInEachOne) {
  for (const int period_us : {500, 750, 2000, 10000, 11000, 64000}) {
    const absl::Duration period = absl::Microseconds(period_us);
    const absl::Duration budget = period * 3 / 10;
    const Terms terms = MapExactly({300000, 2 * period, budget, period}, {}).value();
    const absl::Duration kept = CoreTiming().TimeOf(terms.period_ticks);
    EXPECT_EQ(period % kept, absl::ZeroDuration()) << period;
    EXPECT_GE(CoreTiming().TimeOf(terms.budget_ticks) * (period / kept), budget) << period;
    EXPECT_LT(ShareOf(terms), 0.34) << period;
  }
}

TEST(ExactMapping, SplitTermsKeepThePromiseAndLeaveTimeToChangeCores) {
  std::mt19937 random(3);
  int splits = 0;
  for (int round = 0; round < 2000; ++round) {
    const Demand demand = {static_cast<uint32_t>(1 + random() % 950000),
                           absl::Microseconds(1000 + random() % 60000)};
    for (const Terms& whole : TermsToSplit(demand, {})) {
      const auto terms = SplitAt(whole, random() % whole.budget_ticks, 2, {});
      if (!terms || !terms->split) continue;
      ++splits;
      const Split split = *terms->split;
      ASSERT_GT(terms->SharePpm(), demand.utilization_ppm);
      ASSERT_LE(terms->LongestWait({}), demand.latency);
      ASSERT_LT(split.first_closes - split.first_budget_ticks, kStepTicks);
      ASSERT_GE(split.second_opens, split.first_closes + kStepTicks);
      ASSERT_GE(terms->period_ticks, split.second_closes + kStepTicks);
      ASSERT_GE(split.second_closes - split.second_opens,
                terms->budget_ticks - split.first_budget_ticks);
    }
  }
  EXPECT_GT(splits, 2000);
}

}  // namespace
}  // namespace slotshift
