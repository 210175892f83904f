// The energy policies on the lab's drivers, where a low frequency and a deep sleep are real.
#include "tests/kmod/energy_fixture.h"

namespace slotshift::agent {
namespace {

// Of the lab's deepest idle state.
constexpr absl::Duration kDeepExit = absl::Microseconds(133);

// With the latency that a request in whole milliseconds gives.
VcpuSpec WithRoomToWake(VcpuSpec vcpu) {
  vcpu.latency_us =
      (2 * (vcpu.terms.period_ticks - vcpu.terms.budget_ticks) / kTicksInSlot + 1) * 1000;
  return vcpu;
}

TEST_F(EnergyTest, ThreadsKeepTheirWorkAndLatencyUnderEveryPolicy) {
  Guest& a = Start(Periodic(1, 1, 4));
  Guest& b = Start(Periodic(2, 3, 10));
  Measure({&a, &b}, 40);
  const double whole_core = a.Result().work / a.Result().share;

  for (const ss_policy policy : {SS_DPM, SS_DVFS, SS_COMBINED, SS_BSS}) {
    SCOPED_TRACE(policy);
    SetPolicy(policy);
    // The emulator stops the core while this CPU wakes the guests, so both are to have slack then.
    SleepUntil(Now() / 20 * 20 + 20);
    const uint64_t sleeps = DeepSleeps();
    const absl::Duration slow = TimeBelowFullSpeed();
    Measure({&a, &b}, 60);
    EXPECT_GE(a.Result().work, whole_core * 0.25 * 0.9);
    EXPECT_GE(b.Result().work, whole_core * 0.3 * 0.9);
    EXPECT_LE(a.Result().longest_gap, absl::Milliseconds(6) + options_.margin);
    EXPECT_LE(b.Result().longest_gap, absl::Milliseconds(14) + options_.margin);
    if (policy != SS_COMBINED) {
      EXPECT_EQ(DeepSleeps() > sleeps + 2, policy == SS_DPM);
    }
    EXPECT_EQ(TimeBelowFullSpeed() - slow > absl::Milliseconds(30),
              policy == SS_DVFS || policy == SS_COMBINED);
    EXPECT_EQ(engine_->Report(kCore)->effective_policy, policy);
    EXPECT_EQ(Governor(), policy == SS_BSS ? "performance" : "slotshift");
  }
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

TEST_F(EnergyTest, UnderTheDefaultPolicyACoreSleepsForJustAsLongAsItHasNoVcpu) {
  // Each thread that visits the core makes it choose an idle state anew.
  const auto deep_sleeps_after_a_visit = [&] {
    const uint64_t before = DeepSleeps();
    Shell(absl::StrCat("busybox taskset -c ", kCore, " true"));
    SleepUntil(Now() + 50);
    return DeepSleeps() - before;
  };
  EXPECT_GT(deep_sleeps_after_a_visit(), 0);
  EXPECT_EQ(engine_->Report(kCore)->effective_policy, SS_BSS);
  EXPECT_GT(engine_->Report(kCore)->time_asleep, absl::Milliseconds(20));

  Start(OfClass(1, VcpuClass::kAperiodic));
  SleepUntil(Now() + 10);
  EXPECT_EQ(deep_sleeps_after_a_visit(), 0);
  ASSERT_OK(engine_->Move(1, kOtherCore));
  EXPECT_GT(deep_sleeps_after_a_visit(), 0);
}

TEST_F(EnergyTest, NoTimerFiresDuringASleepAndTheCoreWakesInTime) {
  SetPolicy(SS_DPM);
  Guest& guest = Start(Periodic(1, 2, 20));
  Measure({&guest}, 40);
  const CoreReport before = engine_->Report(kCore).value();
  const uint64_t timers = Statistic("timers");
  Measure({&guest}, 200);
  CoreReport after = engine_->Report(kCore).value();

  // Two jobs run back to back after each sleep: a wake-up and three switches.
  const uint64_t sleeps = after.sleeps - before.sleeps;
  EXPECT_GE(sleeps, 5);
  EXPECT_LE(Statistic("timers") - timers, 4 * (sleeps + 1));
  EXPECT_GE(after.time_asleep - before.time_asleep, absl::Milliseconds(190));
  EXPECT_GE(after.overheads["switch_after_sleep"].count, 5);
  ExpectPromiseKept(1, guest);
}

TEST_F(EnergyTest, AJobThatIsAdmittedToASleepingCoreStartsOnTime) {
  SetPolicy(SS_COMBINED);
  Start(InSlots(OfClass(1, VcpuClass::kAperiodic)));
  for (JobId id = 10; id < 20; ++id) {
    SleepUntil(Now() + 5);
    usleep(id % 10 * 97);
    const uint64_t deadline = Now() + 4;
    ASSERT_EQ(engine_->AddJob({id, 1, kCore, 2, 0, deadline}, Mode::kCommit)->verdict, SS_OK);
    HushUntil(deadline + 1);
    EXPECT_EQ(Await(EngineEvent::Kind::kJobFinished).job, id);
  }
  EXPECT_GE(DeepSleeps(), 10);
  EXPECT_EQ(Held(1)->late_dispatches, 0);
}

TEST_F(EnergyTest, AThreadThatTurnsGreedyAtAnyMomentGetsItsWorkAndLatencyUnderEveryPolicy) {
  Guest& sleeper = Start(WithRoomToWake(Periodic(1, 2, 5)));
  Guest& other = Start(WithRoomToWake(Periodic(2, 5, 10)));
  Measure({&sleeper}, 40);
  const double whole_core = sleeper.Result().work / sleeper.Result().share;
  const SlotGrid& grid = engine_->Info().grid;

  for (const ss_policy policy : {SS_BSS, SS_DPM, SS_DVFS, SS_COMBINED}) {
    SetPolicy(policy);
    // Around a release, and around the moments at which a budget stops fitting or is all waived.
    for (const int phase_us : {0, 1900, 2950, 4900}) {
      SCOPED_TRACE(testing::Message() << "policy " << policy << ", " << phase_us << " µs in");
      const uint64_t from = (Now() + 30) / 10 * 10;
      const absl::Duration wakes = grid.StartOf(from) + absl::Microseconds(phase_us);
      for (Guest* guest : {&other, &sleeper}) {
        guest->SleepUntil(wakes);
        guest->SpinThrough(wakes, grid.StartOf(from + 30));
      }
      SleepUntil(from - 2);
      HushUntil(from + 31);
      SleepUntil(from + 42);
      // A budget in each whole period, and in the first what is left after the time halted.
      const double halted = phase_us / 1000.0;
      const auto least = [&](double budget, double period) {
        const double slots = (30 / period - 1) * budget + std::max(0.0, budget - halted);
        return whole_core * slots / (30 - halted) * (1 - kSwitchingCost);
      };
      EXPECT_GE(sleeper.Result().work, least(2, 5));
      EXPECT_GE(other.Result().work, least(5, 10));
      EXPECT_LE(sleeper.Result().longest_gap, absl::Microseconds(Held(1)->spec.latency_us));
      EXPECT_LE(other.Result().longest_gap, absl::Microseconds(Held(2)->spec.latency_us));
    }
  }
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

TEST_F(EnergyTest, ACoreWithAHaltedThreadSleepsOnlyAsDeeplyAsItsLatencyAllows) {
  SetPolicy(SS_COMBINED);
  VcpuSpec tight = Periodic(1, 1, 2);
  tight.latency_us = 2100;
  Guest& guest = Start(tight);
  guest.NapFor(absl::Microseconds(3700));
  uint64_t sleeps = DeepSleeps();
  Measure({&guest});
  EXPECT_LE(guest.Result().longest_gap, options_.margin);
  // The thread may not have been seen to halt yet when the first were counted.
  EXPECT_LE(DeepSleeps(), sleeps + 2);

  ASSERT_EQ(Add(WithRoomToWake(tight)).verdict, SS_OK);
  sleeps = DeepSleeps();
  Measure({&guest});
  EXPECT_GE(DeepSleeps(), sleeps + 20);
  EXPECT_LE(guest.Result().longest_gap, kDeepExit + options_.margin);
}

TEST_F(EnergyTest, SleepingTakesNoRequestAndHeedsTheOperators) {
  SetPolicy(SS_DPM);
  Guest& guest = Start(Periodic(1, 2, 20));
  Measure({&guest}, 40);
  const std::string tracing = "/sys/kernel/debug/tracing/";
  ASSERT_EQ(WriteFile(tracing + "events/power/pm_qos_update_target/enable", "1"), 0);
  Measure({&guest}, 200);
  EXPECT_THAT(ReadFile(tracing + "trace"), testing::Not(testing::HasSubstr("pm_qos_update")));

  ASSERT_EQ(WriteFile(CpuFile("power/pm_qos_resume_latency_us"), "20"), 0);
  EXPECT_THAT(ReadFile(tracing + "trace"), testing::HasSubstr("pm_qos_update"));
  ASSERT_EQ(WriteFile(tracing + "events/power/pm_qos_update_target/enable", "0"), 0);
  const auto sleeps_in_a_window = [&] {
    Measure({&guest}, 20);
    const uint64_t before = DeepSleeps();
    Measure({&guest}, 100);
    return DeepSleeps() - before;
  };
  EXPECT_EQ(sleeps_in_a_window(), 0);
  ASSERT_EQ(WriteFile(CpuFile("power/pm_qos_resume_latency_us"), "0"), 0);
  EXPECT_GE(sleeps_in_a_window(), 2);
}

TEST_F(EnergyTest, AMomentOfOtherWorkDoesNotSendTheCoreToFullSpeed) {
  SetPolicy(SS_DVFS);
  Guest& reserved = Start(Periodic(1, 5, 10));
  Guest& other = guests_.emplace_back();
  other.PinTo(kCore);
  other.NapFor(absl::Milliseconds(23));
  Measure({&reserved}, 40);
  const uint64_t from = Measure({&reserved, &other}, 300);
  EXPECT_GE(other.Result().naps, 6);
  // A slot that it is given late in a period leaves the job no slack for its last stretch.
  for (Fields& slot : Slots(from + 10, from + 290)) {
    if (slot["khz"] != "2300000") continue;
    EXPECT_EQ(slot["action"], "run");
    EXPECT_LE(std::stoull(slot["deadline"]) - std::stoull(slot["start"]), 2);
  }
}

TEST_F(EnergyTest, TheForecastShowsThePolicy) {
  SetPolicy(SS_DPM);
  SleepUntil(Add(Periodic(1, 2, 10)).start_slot);
  EXPECT_THAT(engine_->Forecast(kCore, 40)->spans,
              testing::Contains(testing::Field(&Span::action, SS_SLEEP)));
}

TEST_F(EnergyTest, NoJobIsStretchedWhileBestEffortWorkWaits) {
  SetPolicy(SS_DVFS);
  Guest& reserved = Start(Periodic(1, 5, 10));
  Guest& best_effort = Start(OfClass(2, VcpuClass::kBestEffort));
  const uint64_t from = Measure({&reserved, &best_effort}, 40);
  for (Fields& slot : Slots(from + 10, from + 40)) EXPECT_EQ(slot["khz"], "2300000");
  EXPECT_GE(best_effort.Result().share, 0.5 * (1 - kSwitchingCost));
}

TEST_F(EnergyTest, AThreadThatIsNotOursIsNotStarvedByStretching) {
  SetPolicy(SS_DVFS);
  Start(Periodic(1, 7, 10)).SetMode(Guest::Mode::kSpin);
  Guest& other = guests_.emplace_back();
  other.PinTo(kCore);
  other.SetMode(Guest::Mode::kSpin);
  const uint64_t loops = other.loops();
  EXPECT_TRUE(Eventually([&] { return other.loops() > loops + 100; }));
}

TEST_F(EnergyTest, WorkIsChargedAtTheFrequencyThatWasInForce) {
  SetPolicy(SS_DPM);
  ASSERT_EQ(WriteFile(CpuFile("cpufreq/scaling_max_freq"), "1000000"), 0);
  Guest& guest = Start(InSlots(Periodic(1, 8, 10)));
  Measure({&guest}, 60);
  EXPECT_EQ(Await(EngineEvent::Kind::kBrokenPromise).vcpu, 1);
  const BrokenPromise broken = Held(1)->broken_promises.latest.value();
  EXPECT_EQ(broken.cause, BrokenPromise::kFrequency);
  // It has all of the core, at that speed.
  EXPECT_NEAR(0.8 * (1 - absl::FDivDuration(broken.lost, broken.due)), 1000.0 / 2300, 0.05);
  ASSERT_EQ(WriteFile(CpuFile("cpufreq/scaling_max_freq"), std::to_string(kFullKhz)), 0);
}

TEST_F(EnergyTest, AReplacedGovernorIsReportedAndOursCannotBeChosenByHand) {
  EXPECT_NE(WriteFile(CpuFile("cpufreq/scaling_governor"), "slotshift"), 0);
  ASSERT_EQ(WriteFile("/sys/kernel/slotshift/cpu1/policy", "combined\n"), 0);
  ASSERT_EQ(WriteFile(CpuFile("cpufreq/scaling_governor"), "performance"), 0);
  EXPECT_TRUE(Eventually([&] { return engine_->Report(kCore)->effective_policy == SS_DPM; }));
  EXPECT_THAT(engine_->Report(kCore)->frequency_obstacle, testing::HasSubstr("another governor"));
  SetPolicy(SS_COMBINED);
  EXPECT_EQ(ReadFile("/sys/kernel/slotshift/cpu1/effective_policy"), "combined");
}

TEST_F(EnergyTest, ACoreThatWasOfflineWhenThePolicyEndedGetsItsGovernorBack) {
  SetPolicy(SS_DVFS);
  ASSERT_EQ(WriteFile(CpuFile("online"), "0"), 0);
  SetPolicy(SS_BSS);
  ASSERT_EQ(WriteFile(CpuFile("online"), "1"), 0);
  EXPECT_TRUE(Eventually([] { return Governor() == "performance"; }));
}

TEST_F(EnergyTest, UnloadingRestoresTheFormerGovernor) {
  ASSERT_EQ(WriteFile(CpuFile("cpufreq/scaling_governor"), "schedutil"), 0);
  SetPolicy(SS_DVFS);
  Start(Periodic(1, 1, 4)).SetMode(Guest::Mode::kSpin);
  SleepUntil(Now() + 20);
  Shell("busybox rmmod slotshift");
  guests_.clear();
  EXPECT_EQ(Governor(), "schedutil");
  WriteFile(CpuFile("cpufreq/scaling_governor"), "performance");
  Shell("busybox insmod $LAB_MODULE");
}

}  // namespace
}  // namespace slotshift::agent
