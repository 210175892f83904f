// What docs/energy.md claims for the policies, on the paper's workloads and the default model.
#include "simulator/paper/experiment.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace slotshift::sim {
namespace {

using testing::AllOf;
using testing::Ge;
using testing::Le;

enum Position { kBss, kDpm, kDvfs, kNoReserve, kReserve15 };

std::vector<LoadResult> Results(const ExperimentSpec& spec) {
  return RunExperiment(spec, [](size_t, size_t) {}).value().loads;
}

testing::Message Named(const Load& load) {
  return testing::Message() << load.scheduled << "% + " << load.arriving << "%";
}

TEST(Combined, IsNearTheBoundAndBelowBothOfThePapersPolicies) {
  ExperimentSpec spec;
  spec.scheduled_percent = {30, 40, 50, 60, 70};
  spec.arriving_percent = {0};
  for (const LoadResult& result : Results(spec)) {
    SCOPED_TRACE(Named(result.load));
    const Score& combined = result.scores[kNoReserve];
    EXPECT_THAT(combined.AboveBoundPercent(0), AllOf(Ge(0), Le(2.5)));
    EXPECT_LT(combined.watts[0], result.scores[kDpm].watts[0]);
    EXPECT_LT(combined.watts[0], result.scores[kDvfs].watts[0]);
    for (const Score& score : result.scores) EXPECT_EQ(score.missed, 0);
  }
}

// Alone, a core has no other to make up for the slack that it spent.
TEST(Combined, WithAReserveOf15AcceptsNearlyAllThatBssDoes) {
  for (const auto& [cores, cases] : {std::pair(1, 10), std::pair(15, 1)}) {
    ExperimentSpec spec;
    spec.scheduled_percent = {30, 40, 50, 60, 70};
    spec.arriving_percent = {10, 20, 50};
    spec.cores = cores;
    spec.cases = cases;
    for (const LoadResult& result : Results(spec)) {
      SCOPED_TRACE(Named(result.load) << " on " << cores);
      EXPECT_GT(result.scores[kBss].accepted, 0);
      EXPECT_GE(100 * result.scores[kReserve15].accepted, 98 * result.scores[kBss].accepted);
      EXPECT_GT(result.SavingPercent(kReserve15, 0), 0);
      for (const Score& score : result.scores) EXPECT_EQ(score.missed, 0);
    }
  }
}

void ExpectTasksInRange(const Scenario& scenario, int percent) {
  for (const CorePlan& plan : scenario.cores) {
    double load = 0;
    for (const Task& task : plan.tasks) {
      EXPECT_THAT(task.budget, AllOf(Ge(1U), Le(15U)));
      EXPECT_THAT(task.period, AllOf(Ge(15U), Le(50U)));
      EXPECT_EQ(scenario.slots % task.period, 0);
      load += 100.0 * task.budget / task.period;
    }
    EXPECT_NEAR(load, percent, 0.501);
  }
}

void ExpectArrivalsInRange(const Scenario& scenario, int percent) {
  double work = 0;
  for (const Arrival& arrival : scenario.arrivals) {
    EXPECT_GE(arrival.wcet, 10);
    EXPECT_THAT(arrival.deadline - arrival.release, AllOf(Ge(arrival.wcet), Le(15U)));
    EXPECT_LE(arrival.deadline, scenario.slots);
    work += arrival.wcet;
  }
  EXPECT_NEAR(100 * work / static_cast<double>(scenario.slots * scenario.cores.size()), percent,
              0.5);
}

TEST(PaperWorkload, KeepsToThePapersRanges) {
  for (const Load load : {Load{kLeastScheduledPercent, 10}, Load{50, 50},
                          Load{kMostScheduledPercent, kMostArrivingPercent}}) {
    SCOPED_TRACE(Named(load));
    const Scenario scenario = PaperWorkload({.load = load});
    EXPECT_EQ(scenario.cores.size(), 15);
    EXPECT_THAT(scenario.slots, AllOf(Ge(1800U), Le(2200U)));
    ExpectTasksInRange(scenario, load.scheduled);
    ExpectArrivalsInRange(scenario, load.arriving);
  }
}

}  // namespace
}  // namespace slotshift::sim
