#include "simulator/energy.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <optional>
#include <random>

#include "simulator/promises.h"

namespace slotshift::sim {
namespace {

constexpr uint64_t kRunSlots = 24;

// The cheapest mix of any two operating points that has this mean speed.
double CheapestMix(double speed, const PowerModel& power) {
  std::vector<std::pair<double, double>> points = {{0, power.asleep_watts}};
  for (const uint32_t mhz : kXeonMhz) {
    const double share = 1.0 * mhz / kXeonMhz.back();
    points.emplace_back(share, power.AwakeWatts(share));
  }
  double least = power.AwakeWatts(1);
  for (const auto& [slow, slow_watts] : points) {
    for (const auto& [fast, fast_watts] : points) {
      if (slow > speed || speed > fast || slow == fast) continue;
      least =
          std::min(least, slow_watts + (fast_watts - slow_watts) * (speed - slow) / (fast - slow));
    }
  }
  return least;
}

struct Densest {
  uint64_t start = 0;
  uint64_t end = 0;
  double speed = 0;
};

Densest DensestWindow(const std::vector<Demand>& jobs) {
  Densest densest;
  for (uint64_t start = 0; start < kRunSlots; ++start) {
    for (uint64_t end = start + 1; end <= kRunSlots; ++end) {
      double work = 0;
      for (const Demand& job : jobs) {
        if (job.release >= start && job.deadline <= end) work += job.wcet;
      }
      const double speed = work / static_cast<double>(end - start);
      if (speed > densest.speed) densest = {start, end, speed};
    }
  }
  return densest;
}

// Yao, Demers and Shenker's own steps: run the densest window at its density, cut it out, repeat.
// Nothing if the jobs are infeasible.
std::optional<double> TextbookWatts(std::vector<Demand> jobs, const PowerModel& power) {
  double energy = 0;
  uint64_t idle = kRunSlots;
  while (!jobs.empty()) {
    const Densest window = DensestWindow(jobs);
    if (window.speed > 1) return std::nullopt;
    energy += CheapestMix(window.speed, power) * static_cast<double>(window.end - window.start);
    idle -= window.end - window.start;
    std::erase_if(jobs, [&](const Demand& job) {
      return job.release >= window.start && job.deadline <= window.end;
    });
    for (Demand& job : jobs) {
      job.release -= std::clamp(job.release, window.start, window.end) - window.start;
      job.deadline -= std::clamp(job.deadline, window.start, window.end) - window.start;
    }
  }
  return (energy + power.asleep_watts * static_cast<double>(idle)) / kRunSlots;
}

TEST(LeastWatts, EqualsTheTextbookAlgorithm) {
  std::mt19937 dice(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  int compared = 0;
  for (int round = 0; round < 400; ++round) {
    PowerModel power;
    power.asleep_watts = 0.2 * static_cast<double>(1 + dice() % 7);
    std::vector<Demand> jobs(1 + dice() % 7);
    for (Demand& job : jobs) {
      job.release = dice() % kRunSlots;
      job.deadline = job.release + 1 + dice() % (kRunSlots - job.release);
      job.wcet = 1 + dice() % 4;
    }
    const std::optional<double> expected = TextbookWatts(jobs, power);
    if (!expected) continue;
    ASSERT_NEAR(LeastWatts(jobs, kRunSlots, kXeonMhz, power), *expected, 1e-9) << round;
    ++compared;
  }
  EXPECT_GT(compared, 150);
}

// A task (2, 4) on frequencies of 1000 and 2000 MHz, and a trace that is not the scheduler's.
struct MadeUpRun {
  explicit MadeUpRun(const std::vector<Stretch>& trace) {
    scenario.slots = trace.back().end;
    scenario.frequencies_mhz = {1000, 2000};
    scenario.cores = {{4, {{"t", 2, 4}}, {}}};
    result.cores = {{{}, {{"t"}}, trace}};
  }

  Scenario scenario;
  Result result;
};

TEST(MeanWatts, ChargesEachStateAndTheEarlyWakeUp) {
  const MadeUpRun run({{0, 1, SS_IDLE, 1000}, {1, 2, SS_SLEEP, 1000}, {2, 4, SS_RUN, 2000}});
  const PowerModel power = {.static_watts = 2, .dynamic_watts = 8, .asleep_watts = 1};
  EXPECT_DOUBLE_EQ(MeanWatts(run.scenario, run.result, power), (3 + 1 + 2 * 10) / 4.0);
  EXPECT_DOUBLE_EQ(MeanWatts(run.scenario, run.result, power, 0.5), (3 + 5.5 + 2 * 10) / 4.0);
}

TEST(Promises, TooSlowARunBreaksOne) {
  const MadeUpRun run({{0, 2, SS_RUN, 1000}, {2, 4, SS_IDLE, 1000}});
  const Promise promise = Promises(run.scenario, run.result).at(0);
  EXPECT_EQ(promise.promised_slots, 2);
  EXPECT_EQ(promise.delivered_slots, 1);
  EXPECT_FALSE(promise.Kept());
}

TEST(Promises, TooLongAWaitBreaksOne) {
  const MadeUpRun run({{0, 6, SS_RUN, 2000}, {6, 12, SS_IDLE, 2000}});
  const Promise promise = Promises(run.scenario, run.result).at(0);
  EXPECT_EQ(promise.delivered_slots, promise.promised_slots);
  EXPECT_EQ(promise.longest_wait_slots, 6);
  EXPECT_FALSE(promise.Kept());
}

TEST(Promises, AGuestThatHaltsIsOwedItsBudgetLessTheTimeHalted) {
  MadeUpRun run({{0, 3, SS_IDLE, 2000}, {3, 4, SS_RUN, 2000}});
  run.scenario.cores[0].tasks[0].waking.emplace();
  std::vector<Burst>& bursts = run.result.cores[0].workers[0].usage.bursts;
  bursts = {{.woke = 1, .started = 3, .halted = 4}};
  EXPECT_EQ(Promises(run.scenario, run.result).at(0).promised_slots, 1);
  EXPECT_EQ(Promises(run.scenario, run.result).at(0).longest_wait_slots, 2);
  EXPECT_TRUE(Promises(run.scenario, run.result).at(0).Kept());
  bursts.front().woke = 0;
  EXPECT_FALSE(Promises(run.scenario, run.result).at(0).Kept());
}

TEST(Promises, AShortPeriodIsNotMadeUpForByTheNext) {
  const MadeUpRun run({{0, 3, SS_IDLE, 2000}, {3, 7, SS_RUN, 2000}, {7, 8, SS_IDLE, 2000}});
  const Promise promise = Promises(run.scenario, run.result).at(0);
  EXPECT_EQ(promise.delivered_slots, promise.promised_slots);
  EXPECT_FALSE(promise.Kept());
}

}  // namespace
}  // namespace slotshift::sim
