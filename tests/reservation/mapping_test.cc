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
  EXPECT_EQ(Mapped(200000, 10000).LongestWait({}), absl::Microseconds(8100));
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
  EXPECT_EQ(RoundingAdvice({200000, absl::Milliseconds(2)}, {}),
            "20% within 2ms takes 100% of a core at 1ms slots; with 250us slots it would take 25%");
  EXPECT_THAT(RoundingAdvice({200000, absl::Milliseconds(10)}, {.cycle_slots = 101}).value(),
              HasSubstr("few periods divide the table's cycle of 101 slots"));
}

TEST(Mapping, WhatWouldFitDoesFitAndNothingBetterDoes) {
  const auto fits = [](const Budget& budget) { return budget.SharePpm() <= 350000; };
  const uint32_t most_ppm = MostUtilizationThatFits(absl::Milliseconds(10), {}, fits).value();
  EXPECT_TRUE(fits(Mapped(most_ppm, 10000)));
  EXPECT_FALSE(fits(Mapped(most_ppm + 1000, 10000)));
  EXPECT_EQ(LeastLatencyThatFits(100000, {}, fits), absl::Microseconds(4100));
  EXPECT_EQ(LeastLatencyThatFits(400000, {}, fits), std::nullopt);
  EXPECT_EQ(MostUtilizationThatFits(absl::Milliseconds(1), {}, fits), std::nullopt);
}

}  // namespace
}  // namespace slotshift
