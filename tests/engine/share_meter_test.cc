#include "agent/deadline/share_meter.h"

#include <gtest/gtest.h>

#include <random>
#include <vector>

#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

using absl::Milliseconds;

// Times are in milliseconds.
struct World {
  int budget = 1;
  int period = 5;
  // The chances in each millisecond that a runnable guest halts, and that a halted one wakes.
  double halting = 0;
  double waking = 1;
  // The chance that a period's budget goes to somebody else.
  double theft = 0;
  uint32_t speed_ppm = kWholeCorePpm;
};

// A minute of a thread whose budget comes first or last in each period, which makes the longest
// waits. It is read about once a second, with its waits counted as late as Linux counts them.
std::vector<BrokenPromise> BrokenPromisesIn(const World& world, unsigned seed = 1) {
  std::mt19937 dice(seed);
  const auto chance = [&](double odds) { return std::bernoulli_distribution(odds)(dice); };
  ThreadReading thread;
  thread.runnable = true;
  ShareMeter meter({Milliseconds(world.budget), Milliseconds(world.period), {}}, thread);
  std::vector<BrokenPromise> found;
  absl::Duration waiting;
  int first = 0;
  for (int now = 0; now < 60'000; ++now) {
    const int phase = now % world.period;
    if (phase == 0) first = chance(0.5) ? 0 : world.period - world.budget;
    if (phase == 0 && chance(world.theft)) first = world.period;
    if (!thread.runnable) {
      thread.runnable = chance(world.waking);
    } else if (phase < first || phase >= first + world.budget) {
      waiting += Milliseconds(1);
    } else {
      thread.waited += std::exchange(waiting, {});
      thread.ran += Milliseconds(1);
      thread.runnable = !chance(world.halting);
      thread.halts_before = thread.halts_after += thread.runnable ? 0 : 1;
    }
    if (now % 1009 != 0) continue;
    thread.before_monotonic = thread.after_monotonic = Milliseconds(now + 1);
    meter.Add(thread, world.speed_ppm);
    if (const auto broken = meter.Judge()) found.push_back(*broken);
  }
  return found;
}

TEST(ShareMeter, FindsNoShortfallWhereThereIsNoneWhateverTheGuestDoes) {
  unsigned seed = 0;
  for (const auto& [budget, period] : {std::pair(1, 2), {1, 5}, {19, 20}, {1, 90}, {300, 720}}) {
    for (const double halting : {0.0, 0.001, 0.05, 0.5, 1.0}) {
      for (const double waking : {0.001, 0.1, 1.0}) {
        EXPECT_TRUE(BrokenPromisesIn({budget, period, halting, waking}, ++seed).empty())
            << budget << " in " << period << ", halting " << halting << ", waking " << waking;
      }
    }
  }
}

TEST(ShareMeter, FindsAThreadThatNeverRuns) {
  const std::vector<BrokenPromise> found = BrokenPromisesIn({.theft = 1});
  ASSERT_GT(found.size(), 50);
  EXPECT_EQ(found.back().lost, found.back().due);
  EXPECT_GT(found.back().due, Milliseconds(195));
  EXPECT_EQ(found.back().cause, BrokenPromise::kUnknown);
}

TEST(ShareMeter, FindsATenthThatIsTakenFromABusyGuest) {
  EXPECT_GT(BrokenPromisesIn({.theft = 0.1}).size(), 50);
}

TEST(ShareMeter, BlamesASlowCore) {
  const std::vector<BrokenPromise> found = BrokenPromisesIn({.speed_ppm = 400'000});
  ASSERT_GT(found.size(), 50);
  EXPECT_EQ(found.back().cause, BrokenPromise::kFrequency);
  EXPECT_EQ(found.back().speed_ppm, 400'000);
  EXPECT_NEAR(absl::FDivDuration(found.back().lost, found.back().due), 0.6, 0.01);
}

TEST(ShareMeter, AReaderThatIsHeldUpSeesNoBrokenPromise) {
  // Running for a fifth of the time. The figures of a reading are from its start.
  const auto reading = [](int before_ms, int after_ms) {
    return ThreadReading{.before_monotonic = Milliseconds(before_ms),
                         .after_monotonic = Milliseconds(after_ms),
                         .runnable = true,
                         .ran = Milliseconds(before_ms) / 5,
                         .waited = Milliseconds(before_ms) * 4 / 5};
  };
  ShareMeter meter({Milliseconds(1), Milliseconds(5), {}}, reading(1000, 1000));
  for (const auto& [before, after] : {std::pair(2000, 5000), {6000, 6000}, {7000, 7000}}) {
    meter.Add(reading(before, after), kWholeCorePpm);
    EXPECT_FALSE(meter.Judge().has_value()) << before;
  }
}

}  // namespace
}  // namespace slotshift::agent
