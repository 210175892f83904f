// Hardware that does not do as its driver says: raises that come late, and a cap of its own.
#include "tests/kmod/energy_fixture.h"

namespace slotshift::agent {
namespace {

class RealFrequencyTest : public EnergyTest {
 protected:
  static void SetHardware(const std::string& name, int value) {
    ASSERT_EQ(WriteFile("/sys/module/labhw/parameters/" + name, std::to_string(value)), 0);
  }

  void TearDown() override {
    for (const char* name : {"raise_us", "thermal_mhz", "pause_us", "torn_us", "stall_us"}) {
      SetHardware(name, 0);
    }
    EnergyTest::TearDown();
  }

  RaiseTime Raise() { return engine_->Report(kCore)->raise; }
  bool IsMeasured() {
    return Eventually([&] { return Raise().source == RaiseTime::Source::kMeasured; });
  }

  // The loops that a guest would make in a microsecond of a whole core at full speed.
  double WholeCore(Guest& guest) {
    Measure({&guest}, 40);
    return guest.Result().work / guest.Result().share;
  }

  // The part of its promised work that it got in the last window.
  double PartOfPromise(VcpuId id, const Guest& guest, double whole_core) {
    const VcpuSpec spec = Held(id).value().spec;
    return guest.Result().work / whole_core * spec.terms.period_ticks / spec.terms.budget_ticks;
  }
};

TEST_F(RealFrequencyTest, TheTimeThatARaiseTakesIsMeasured) {
  EXPECT_EQ(Raise().source, RaiseTime::Source::kUnknown);
  for (const int raise_us : {0, 300, 1000, 4000}) {
    SCOPED_TRACE(raise_us);
    SetHardware("raise_us", raise_us);
    SetPolicy(SS_DVFS);
    ASSERT_TRUE(IsMeasured());
    // Never less than the truth or the 20 us that are declared, and a quarter more to be safe.
    EXPECT_GE(Raise().time, absl::Microseconds(std::max(raise_us, 20)));
    EXPECT_LE(Raise().time, absl::Microseconds(raise_us * 1.6 + 50));
    EXPECT_EQ(ReadFile("/sys/kernel/slotshift/cpu1/raise_ns"),
              absl::StrCat(absl::ToInt64Nanoseconds(Raise().time)));
    EXPECT_EQ(ReadFile("/sys/kernel/slotshift/cpu1/raise_source"), "measured");
    EXPECT_TRUE(engine_->Report(kCore)->charged_by_counters);
    SetPolicy(SS_BSS);
  }
}

TEST_F(RealFrequencyTest, ACappedCoreIsMeasuredOnceTheCapIsGone) {
  SetHardware("thermal_mhz", 1500);
  SetPolicy(SS_DVFS);
  SleepUntil(Now() + 200);
  EXPECT_EQ(Raise().source, RaiseTime::Source::kAssumed);
  EXPECT_GE(Raise().time, absl::Milliseconds(1));
  SetHardware("thermal_mhz", 0);
  EXPECT_TRUE(IsMeasured());
}

TEST_F(RealFrequencyTest, TheOperatorsTimeCountsUntilItIsTakenBack) {
  SetPolicy(SS_DVFS);
  options_.raise_time = absl::Microseconds(700);
  Reopen();
  EXPECT_EQ(Raise().source, RaiseTime::Source::kConfigured);
  EXPECT_EQ(Raise().time, options_.raise_time);

  Shell("busybox rmmod slotshift && busybox insmod $LAB_MODULE");
  SetPolicy(SS_DVFS);
  EXPECT_EQ(Raise().time, options_.raise_time);

  engine_.reset();
  options_.raise_time = absl::Milliseconds(11);
  EXPECT_TRUE(absl::IsInvalidArgument(OpenKernelEngine(options_).status()));
  options_.raise_time = absl::ZeroDuration();
  Reopen();
  EXPECT_TRUE(IsMeasured());
}

// The policy changes under running guests, so the first window holds the measurement too.
TEST_F(RealFrequencyTest, PromisesHoldAndTheCoreSlowsDownThoughARaiseTakesAWholeSlot) {
  SetHardware("raise_us", 1000);
  Guest& a = Start(Periodic(1, 2, 5));
  Guest& b = Start(Periodic(2, 1, 5));
  const double whole_core = WholeCore(a);
  for (const ss_policy policy : {SS_DVFS, SS_COMBINED}) {
    SCOPED_TRACE(policy);
    SetPolicy(policy);
    const absl::Duration slow = TimeBelowFullSpeed();
    Measure({&a, &b}, 100);
    EXPECT_GE(PartOfPromise(1, a, whole_core), 1 - kSwitchingCost);
    EXPECT_GE(PartOfPromise(2, b, whole_core), 1 - kSwitchingCost);
    ExpectWaitWithinBound(1, a);
    ExpectWaitWithinBound(2, b);
    EXPECT_GT(TimeBelowFullSpeed() - slow, absl::Milliseconds(30));
    // A core that sleeps deeply is too late for its samples, so a measurement needs the guests.
    for (int i = 0; i < 10 && Raise().source != RaiseTime::Source::kMeasured; ++i) {
      Measure({&a, &b}, 100);
    }
    EXPECT_TRUE(IsMeasured());
    SetPolicy(SS_BSS);
    SleepUntil(Now() + 2);
  }
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

TEST_F(RealFrequencyTest, AGuestThatWakesAtAnyMomentCostsNobodyAJobThoughRaisesAreSlow) {
  SetHardware("raise_us", 1000);
  Guest& greedy = Start(Periodic(1, 1, 4));
  Guest& sleeper = Start(Periodic(2, 2, 5));
  const double whole_core = WholeCore(sleeper);
  const SlotGrid& grid = engine_->Info().grid;
  for (const ss_policy policy : {SS_DVFS, SS_COMBINED}) {
    SetPolicy(policy);
    for (const int offset_us : {0, 900, 2300, 3600, 4900}) {
      SCOPED_TRACE(absl::StrCat(policy, ", waking after ", offset_us));
      const uint64_t from = Now() / 20 * 20 + 40;
      greedy.SpinThrough(grid.StartOf(from), grid.StartOf(from + 20));
      sleeper.SleepUntil(grid.StartOf(from + 5) + absl::Microseconds(offset_us));
      sleeper.SpinThrough(grid.StartOf(from + 10), grid.StartOf(from + 20));
      SleepUntil(from - 5);
      HushUntil(from + 30);
      EXPECT_GE(PartOfPromise(1, greedy, whole_core), 1 - kSwitchingCost);
      EXPECT_GE(PartOfPromise(2, sleeper, whole_core), 1 - kSwitchingCost);
      ExpectWaitWithinBound(1, greedy);
      ExpectWaitWithinBound(2, sleeper);
    }
  }
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

// The control: taking the driver's word loses work in every period.
TEST_F(RealFrequencyTest, WhatPlanningWithTheDeclaredTimeLosesIsSeenAndRepaid) {
  SetHardware("raise_us", 1000);
  options_.raise_time = absl::Microseconds(20);
  Reopen();
  Guest& a = Start(Periodic(1, 2, 5));
  Guest& b = Start(Periodic(2, 1, 5));
  const double whole_core = WholeCore(a);
  SetPolicy(SS_DVFS);
  Measure({&a, &b}, 100);
  EXPECT_GT(Refunded(1) + Refunded(2), absl::Milliseconds(60) * kSwitchingCost);
  EXPECT_GE(std::min(PartOfPromise(1, a, whole_core), PartOfPromise(2, b, whole_core)),
            1 - kSwitchingCost);
}

TEST_F(RealFrequencyTest, AThermalCapThatLeavesTooLittleIsReportedAsAShortfall) {
  Guest& guest = Start(Periodic(1, 5, 10));
  const double whole_core = WholeCore(guest);
  SetPolicy(SS_DVFS);
  SetHardware("thermal_mhz", 1000);
  Measure({&guest}, 60);
  EXPECT_NEAR(guest.Result().work / whole_core, 1000.0 / 2300, 0.03);
  EXPECT_EQ(Await(EngineEvent::Kind::kBrokenPromise).vcpu, 1);
  EXPECT_EQ(Held(1)->broken_promises.latest->cause, BrokenPromise::kFrequency);
}

TEST_F(RealFrequencyTest, WorkIsChargedByTheCountersWhichSeeACapThatNoDriverReports) {
  Guest& guest = Start(Periodic(1, 2, 10));
  const double whole_core = WholeCore(guest);
  SetPolicy(SS_DPM);
  SetHardware("thermal_mhz", 1500);
  const uint64_t from = Measure({&guest}, 100);
  double charged = 0;
  int slots = 0;
  for (Fields& slot : Slots(from, from + 100)) {
    if (slot["action"] != "run") continue;
    charged += std::stod(slot["khz"]);
    ++slots;
  }
  EXPECT_NEAR(charged / slots, 1'500'000, 30'000);
  EXPECT_NEAR(guest.Result().work / whole_core, charged / kFullKhz / 100, 0.01);
}

TEST_F(RealFrequencyTest, ACpuThatIsStoppedBetweenTheTwoCountersDoesNotSeemSlow) {
  Guest& guest = Start(Periodic(1, 1, 2));
  SetPolicy(SS_DPM);
  SetHardware("torn_us", 100);
  const uint64_t from = Measure({&guest}, 40);
  std::vector<int> charged;
  for (Fields& slot : Slots(from, from + 40)) {
    if (slot["action"] == "run") charged.push_back(std::stoi(slot["khz"]));
  }
  EXPECT_THAT(charged, testing::AllOf(testing::SizeIs(20), testing::Each(kFullKhz)));
}

// The first job takes all the slack, so the other two need full speed from their first moment.
TEST_F(RealFrequencyTest, ARaiseThatIsAskedForLateMakesNoOtherVcpuMiss) {
  SetPolicy(SS_DVFS);
  ASSERT_TRUE(IsMeasured());
  for (const VcpuId id : {1, 2, 3}) Start(InSlots(Periodic(id, id == 1 ? 2 : 3, 10)));
  SetHardware("stall_us", 300);
  const uint64_t first = Now() / 10 * 10 + 40;
  for (uint64_t period = first; period < first + 100; period += 10) {
    // The raise is then asked for within the second job's turn.
    SleepUntil(period + 3);
    ASSERT_EQ(WriteFile("/sys/kernel/debug/slotshift/cpu1/inject_late_us", "200"), 0);
  }
  SleepUntil(first + 110);
  const auto began_late = [](Fields& slot) {
    return slot["vcpu"] == "2" && std::stoi(slot["late_ns"]) > 100'000;
  };
  std::vector<Fields> slots = Slots(first, first + 100);
  EXPECT_GE(std::ranges::count_if(slots, began_late), 5);
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

TEST_F(RealFrequencyTest, ALoweringThatTheDriversPauseHoldsBackIsMadeWhenItEnds) {
  SetPolicy(SS_DVFS);
  ASSERT_TRUE(IsMeasured());
  SetPolicy(SS_DPM);
  ASSERT_TRUE(Eventually([] { return Khz() == kFullKhz; }));
  SetHardware("pause_us", 200'000);
  SetPolicy(SS_DVFS);
  SleepUntil(Now() + 5);
  const uint64_t decisions = Statistic("decisions");
  EXPECT_EQ(Khz(), kFullKhz);
  EXPECT_TRUE(Eventually([] { return Khz() == 1'000'000; }));
  EXPECT_EQ(Statistic("decisions"), decisions);
}

}  // namespace
}  // namespace slotshift::agent
