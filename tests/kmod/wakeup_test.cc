// Threads that sleep and wake, as guests do.
#include <sched.h>

#include <array>
#include <filesystem>
#include <random>
#include <sstream>

#include "absl/strings/str_cat.h"
#include "kmod/uapi/slotshift.h"
#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

constexpr absl::Duration kNap = absl::Microseconds(730);

class WakeupTest : public ModuleTest {
 protected:
  // A guest's timer is a hard one. A thread's is soft if it was not real-time when it set it, as
  // happens when its turn ends inside that call. So the soft timers are put above the vCPUs.
  static void SetUpTestSuite() {
    ModuleTest::SetUpTestSuite();
    SetSoftTimerPriority(SLOTSHIFT_FIFO_PRIORITY + 5);
  }
  static void TearDownTestSuite() { SetSoftTimerPriority(1); }

  static void SetSoftTimerPriority(int priority) {
    const sched_param parameter{.sched_priority = priority};
    for (const auto& process : std::filesystem::directory_iterator("/proc")) {
      if (ReadFile(process.path() / "comm") != absl::StrCat("ktimers/", kCore)) continue;
      ASSERT_EQ(sched_setscheduler(std::stoi(process.path().filename()), SCHED_FIFO, &parameter),
                0);
    }
  }

  Usage UsageOf(VcpuId id) { return Held(id)->usage; }
};

TEST_F(WakeupTest, AWokenThreadRunsAheadOfAGreedyOneWithAnEarlierDeadline) {
  Guest& waker = Start(Periodic(1, 2, 10));
  Guest& greedy = Start(Periodic(2, 1, 2));
  Guest& best_effort = Start(OfClass(3, VcpuClass::kBestEffort));
  waker.NapFor(kNap);
  Measure({&waker, &greedy, &best_effort});
  EXPECT_LE(waker.Result().longest_gap, options_.margin);
  EXPECT_GE(waker.Result().naps, 120);
  ExpectPromiseKept(2, greedy);
}

TEST_F(WakeupTest, AWakeupAndItsHaltRingNoInterruptOfTheirOwn) {
  const auto rung = [] {
    uint64_t sum = 0;
    std::istringstream lines(ReadFile("/proc/interrupts"));
    for (std::string line; std::getline(lines, line);) {
      std::string kind;
      uint64_t count = 0;
      std::istringstream(line) >> kind >> count >> count;
      if (kind == "IWI:" || kind == "CAL:") sum += count;
    }
    return sum;
  };
  Guest& waker = Start(Periodic(1, 5, 20));
  Guest& greedy = Start(Periodic(2, 14, 20));
  waker.NapFor(kNap);
  const uint64_t before = rung() + Statistic("timers");
  Measure({&waker, &greedy}, 400);
  ASSERT_GE(waker.Result().naps, 480);
  EXPECT_LT(rung() + Statistic("timers") - before, waker.Result().naps / 4);
}

TEST_F(WakeupTest, AThreadThatAskedForSlotsWaitsForThem) {
  Guest& waker = Start(InSlots(Periodic(1, 2, 10)));
  waker.NapFor(kNap);
  Measure({&waker});
  EXPECT_GE(waker.Result().longest_gap, absl::Milliseconds(7));
  EXPECT_LE(waker.Result().naps, 40);
}

TEST_F(WakeupTest, AThreadThatWakesAllTheTimeGetsNoMoreThanItsBudgetUnderEveryPolicy) {
  Guest& waker = Start(Periodic(1, 1, 5));
  Guest& a = Start(Periodic(2, 1, 2));
  Guest& b = Start(Periodic(3, 2, 10));
  waker.NapFor(absl::Microseconds(40));
  Measure({&a, &b}, 40);
  const double whole_core = a.Result().work / a.Result().share;
  for (const ss_policy policy : {SS_BSS, SS_DPM, SS_DVFS, SS_COMBINED}) {
    SCOPED_TRACE(policy);
    ASSERT_OK(engine_->SetPolicy(kCore, {.policy = policy}));
    const uint64_t from = Measure({&waker, &a, &b});
    EXPECT_GE(a.Result().work, whole_core * 0.5 * 0.95);
    EXPECT_GE(b.Result().work, whole_core * 0.2 * 0.95);
    EXPECT_LE(a.Result().longest_gap, absl::Milliseconds(2) + options_.margin);
    EXPECT_LE(b.Result().longest_gap, absl::Milliseconds(16) + options_.margin);
    EXPECT_LE(waker.Result().longest_gap, absl::Milliseconds(8) + options_.margin);
    if (policy == SS_BSS) {
      for (const double slots : SlotsInEachPeriod(1, from, from + 100)) EXPECT_LE(slots, 1);
    }
  }
  EXPECT_GT(UsageOf(1).exhaustions, 20);
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

TEST_F(WakeupTest, RandomMixesOfGreedyAndWakingThreadsBesideATableKeepEveryPromise) {
  constexpr std::array<uint32_t, 5> kPeriods = {2, 4, 5, 10, 20};
  std::mt19937 random(testing::UnitTest::GetInstance()->random_seed());
  ASSERT_OK(engine_->FollowCosts());
  SleepUntil(engine_->LoadTable({kCore, 20, {{9, 7, 8, 1}}, 1}, Mode::kCommit)->start_slot);
  Guest& table = Start(OfClass(9, VcpuClass::kTable));
  for (int round = 0; round < 6; ++round) {
    SCOPED_TRACE(round);
    std::map<VcpuId, Guest*> greedy;
    std::map<VcpuId, Guest*> waking;
    std::vector<Guest*> all = {&table};
    for (VcpuId id = 1; id <= 6; ++id) {
      const uint32_t period = kPeriods.at(random() % kPeriods.size());
      const VcpuSpec spec = Periodic(id, 1 + random() % (1 + period / 5), period);
      if (engine_->AddVcpu(spec, Mode::kAsk)->verdict != SS_OK) continue;
      all.push_back((id % 2 == 0 ? greedy : waking)[id] = &Start(spec));
      if (waking.contains(id)) all.back()->NapFor(absl::Microseconds(20 << random() % 8));
    }
    // The order wakes the table's thread outside its windows, and one of them pays for that.
    Measure(all, 500);
    EXPECT_GE(table.Result().share, 0.05 * (1 - kSwitchingCost));
    for (const auto& [id, guest] : greedy) ExpectPromiseKept(id, *guest);
    for (const auto& [id, guest] : waking) ExpectWaitWithinBound(id, *guest);
    EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
    for (VcpuId id = 1; id <= 6; ++id) ASSERT_OK(engine_->RemoveVcpu(id));
  }
}

TEST_F(WakeupTest, ACoreWhoseThreadsAllSleepTakesNoTimerUnderAnyPolicy) {
  Start(Periodic(1, 1, 2));
  Start(Periodic(2, 4, 10));
  for (const ss_policy policy : {SS_BSS, SS_DPM, SS_DVFS, SS_COMBINED}) {
    ASSERT_OK(engine_->SetPolicy(kCore, {.policy = policy}));
    Measure({}, 120);
    const uint64_t timers = Statistic("timers");
    const uint64_t granted = Held(2)->granted_slots;
    SleepUntil(Now() + 200);
    EXPECT_EQ(Statistic("timers"), timers) << policy;
    EXPECT_NEAR(Held(2)->granted_slots - granted, 80, 8) << policy;
  }
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

TEST_F(WakeupTest, AJobKeepsItsTimeUntilItsGuestWakes) {
  Guest& worker = Start(OfClass(1, VcpuClass::kAperiodic));
  Guest& best_effort = Start(OfClass(2, VcpuClass::kBestEffort));
  const SlotGrid& grid = engine_->Info().grid;
  const uint64_t release = Now() + 30;
  ASSERT_EQ(engine_->AddJob({9, 1, kCore, 20, release, release + 80}, Mode::kCommit)->verdict,
            SS_OK);
  worker.SleepUntil(grid.StartOf(release + 40));
  worker.SpinThrough(grid.StartOf(release + 42), grid.StartOf(release + 58));
  best_effort.SpinThrough({}, grid.StartOf(release + 80));
  HushUntil(release + 81);
  EXPECT_GE(worker.Result().share, 0.95);
  EXPECT_EQ(Await(EngineEvent::Kind::kJobFinished).slot, release + 80);
  EXPECT_EQ(Held(1)->missed_jobs, 0);
}

TEST_F(WakeupTest, UsageCountsTimeWakeupsWaitsAndSpentBudgets) {
  Guest& waker = Start(Periodic(1, 2, 10));
  Guest& greedy = Start(Periodic(2, 2, 10));
  waker.NapFor(kNap);
  Measure({&waker, &greedy});
  const Usage woken = UsageOf(1);
  EXPECT_GE(woken.waits.count, waker.Result().naps);
  EXPECT_LE(woken.waits.count, 2 * waker.Result().naps);
  EXPECT_LT(woken.waits.total / woken.waits.count, options_.margin);
  EXPECT_LT(woken.used, absl::Milliseconds(10));
  const Usage busy = UsageOf(2);
  EXPECT_LE(busy.waits.count, 2);
  EXPECT_GE(busy.exhaustions, 10);
  EXPECT_LE(absl::AbsDuration(busy.used - busy.exhaustions * absl::Milliseconds(2)),
            absl::Milliseconds(3));
}

}  // namespace
}  // namespace slotshift::agent
