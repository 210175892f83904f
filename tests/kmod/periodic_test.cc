// Periodic vCPUs: admission, and what their threads get.
#include <sched.h>

#include <random>

#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

using PeriodicTest = ModuleTest;

TEST_F(PeriodicTest, GreedyThreadsEachGetTheirShareAndNoMore) {
  Guest& a = Start(Periodic(1, 1, 2));
  Guest& b = Start(Periodic(2, 1, 5));
  Guest& c = Start(Periodic(3, 2, 10));
  Guest& best_effort = Start(OfClass(4, VcpuClass::kBestEffort));
  const uint64_t from = Measure({&a, &b, &c, &best_effort});

  ExpectPromiseKept(1, a);
  ExpectPromiseKept(2, b);
  ExpectPromiseKept(3, c);
  for (const VcpuId id : {1, 2, 3}) ExpectEveryBudget(id, from, from + 100);
  // What the others are repaid for the host's interrupts comes out of the slack.
  double slack = 1;
  for (const VcpuId id : {1, 2, 3}) {
    for (const double slots : SlotsInEachPeriod(id, from, from + 100)) slack -= slots / 100;
  }
  EXPECT_GE(best_effort.Result().share, slack * (1 - kSwitchingCost));
  EXPECT_LE(a.Result().share, 0.5);
  EXPECT_EQ(a.Policy(), SCHED_FIFO);
  EXPECT_EQ(a.PinnedCpu(), kCore);
  EXPECT_EQ(best_effort.Policy(), SCHED_OTHER);
  EXPECT_GE(Held(1)->granted_slots, 50);
}

TEST_F(PeriodicTest, UnboundThreadsDoNotKeepThePromise) {
  std::vector<Guest*> guests;
  for (int i = 0; i < 3; ++i) guests.push_back(&guests_.emplace_back());
  for (const Guest* guest : guests) guest->PinTo(kCore);
  Measure(guests, 40);
  EXPECT_GT(guests[0]->Result().longest_gap, absl::Milliseconds(2) + options_.margin);
}

TEST_F(PeriodicTest, ShortSlotsKeepThePromise) {
  options_.slot = absl::Microseconds(500);
  Reopen();
  Guest& a = Start(Periodic(1, 2, 4));
  Guest& b = Start(Periodic(2, 4, 10));
  Measure({&a, &b});
  ExpectPromiseKept(1, a);
  ExpectPromiseKept(2, b);
}

TEST_F(PeriodicTest, ARefusalSaysWhatFitsAndLeavesNothing) {
  Add(Periodic(1, 1, 2));
  const Offer refused = Add(Periodic(2, 5, 10));
  EXPECT_EQ(refused.verdict, SS_OVER_CAP);
  EXPECT_EQ(refused.most_wcet_slots, 4);
  EXPECT_EQ(Add(Periodic(2, 1, 11)).verdict, SS_BAD_PERIOD);
  EXPECT_EQ(engine_->AddVcpu(Periodic(2, 4, 10), Mode::kAsk)->verdict, SS_OK);
  EXPECT_FALSE(Held(2));
  EXPECT_EQ(engine_->Report(kCore)->reserved_slots, SS_DEFAULT_CYCLE / 2);
  EXPECT_EQ(ReadFile("/sys/kernel/slotshift/cpu1/reserved_slots"), "2520");
}

TEST_F(PeriodicTest, OthersLoseNoSlotWhileVcpusComeAndGo) {
  Add(Periodic(1, 1, 4));
  Add(Periodic(2, 3, 10));
  std::mt19937 random(1);
  const uint64_t from = Now();
  for (int round = 0; round < 100; ++round) {
    const VcpuId id = 3 + random() % 3;
    ASSERT_OK(engine_->RemoveVcpu(id));
    Add(Periodic(id, 1 + random() % 2, 4 + random() % 7));
    SleepUntil(Now() + random() % 4);
  }
  const uint64_t to = Now();
  ExpectEveryBudget(1, from, to);
  ExpectEveryBudget(2, from, to);
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

TEST_F(PeriodicTest, AResizeLeavesNoGapAndARefusedOneChangesNothing) {
  const uint64_t started = Add(Periodic(1, 1, 5)).start_slot;
  SleepUntil(started + 10);
  EXPECT_EQ(Add(Periodic(1, 10, 10)).verdict, SS_OVER_CAP);
  EXPECT_EQ(Held(1)->spec.terms, Terms::InSlots(1, 5));
  const uint64_t resized = Add(Periodic(1, 6, 10)).start_slot;
  ExpectEveryBudget(1, resized, resized + 40);
  EXPECT_EQ(Slots(resized - 5, resized)[0]["vcpu"], "1");
}

TEST_F(PeriodicTest, ExtraSharesTheSlackFairlyWithBestEffort) {
  VcpuSpec spec = Periodic(1, 2, 10);
  spec.extra = true;
  Guest& extra = Start(spec);
  Guest& strict = Start(Periodic(2, 2, 10));
  Guest& best_effort = Start(OfClass(3, VcpuClass::kBestEffort));
  Measure({&extra, &strict, &best_effort}, 200);
  ExpectPromiseKept(1, extra);
  ExpectPromiseKept(2, strict);
  EXPECT_NEAR(extra.Result().share, 0.2 + 0.3, 0.1);
  EXPECT_NEAR(best_effort.Result().share, 0.3, 0.1);
}

TEST_F(PeriodicTest, BestEffortThreadsLeaveRoomForThreadsThatAreNotOurs) {
  Guest& reserved = Start(Periodic(1, 2, 10));
  Guest& best_effort = Start(OfClass(2, VcpuClass::kBestEffort));
  Guest& other = guests_.emplace_back();
  other.PinTo(kCore);
  Measure({&reserved, &best_effort, &other}, 400);
  ExpectPromiseKept(1, reserved);
  EXPECT_GT(other.Result().share, 0.02);
  EXPECT_EQ(best_effort.Policy(), SCHED_OTHER);
}

TEST_F(PeriodicTest, AThreadThatStaysInTheKernelDelaysNobody) {
  Guest& victim = Start(Periodic(1, 1, 2));
  Guest& hog = Start(Periodic(2, 2, 10));
  hog.SetMode(Guest::Mode::kSpinInKernel);
  Measure({&victim}, 60);
  ExpectPromiseKept(1, victim);
}

TEST_F(PeriodicTest, ManyThreadsThatWakeOutsideTheirSlotsDelayNobody) {
  std::vector<Guest*> crowd;
  for (VcpuId id = 10; id < 50; ++id) crowd.push_back(&Start(InSlots(Periodic(id, 1, 720))));
  Guest& first = Start(Periodic(1, 30, 80));
  Guest& second = Start(Periodic(2, 5, 80));
  const SlotGrid& grid = engine_->Info().grid;
  const uint64_t from = (Measure({}, 20) / 80 + 2) * 80;
  for (Guest* guest : {&first, &second}) {
    guest->SpinThrough(grid.StartOf(from), grid.StartOf(from + 35));
  }
  SleepUntil(from + 1);
  for (Guest* guest : crowd) guest->SpinThrough({}, absl::Nanoseconds(1));
  HushUntil(from + 40);
  EXPECT_LE(second.Result().longest_gap, 30 * options_.slot + options_.margin);
}

TEST_F(PeriodicTest, AFullCoreIsNotStalledForAnOrdinaryThread) {
  options_.cap_ppm = SS_PPM;
  Reopen();
  Guest& full = Start(Periodic(1, 10, 10));
  Guest& waiting = Start(OfClass(2, VcpuClass::kBestEffort));
  // Either of Linux's safety nets would take 50 slots within a second.
  Measure({&full, &waiting}, 1040);
  EXPECT_LT(full.Result().longest_gap, options_.margin);
  EXPECT_GT(full.Result().share, 0.98);
}

TEST_F(PeriodicTest, TheTimerFiresOnlyWhenTheDecisionChanges) {
  SleepUntil(Add(Periodic(1, 20, 40)).start_slot + 10);
  const uint64_t before = Statistic("timers");
  const uint64_t on_empty_core = Statistic("timers", kOtherCore);
  SleepUntil(Now() + 400);
  EXPECT_NEAR(Statistic("timers") - before, 2 * 10, 1);
  EXPECT_EQ(Statistic("timers", kOtherCore), on_empty_core);
}

TEST_F(PeriodicTest, TheForecastComesTrue) {
  Add(Periodic(1, 1, 4));
  SleepUntil(Add(Periodic(2, 3, 10)).start_slot);
  const Plan plan = engine_->Forecast(kCore, 40).value();
  ASSERT_FALSE(plan.intervals.empty());
  EXPECT_EQ(plan.intervals.back().end % SS_DEFAULT_CYCLE, 0);
  const uint64_t from = plan.spans.front().start_slot;
  ASSERT_EQ(plan.spans.back().end_slot, from + 40);
  SleepUntil(from + 50);
  std::vector<Fields> slots = Slots(from, from + 40);
  for (const Span& span : plan.spans) {
    EXPECT_EQ(slots[span.end_slot - 1 - from]["vcpu"], std::to_string(span.vcpu));
  }
  EXPECT_GE(engine_->History(kCore)->back().end_slot, from + 49);
}

TEST_F(PeriodicTest, OverheadsAndMemoryAreReported) {
  Guest& guest = Start(Periodic(1, 1, 2));
  Measure({&guest}, 60);
  CoreReport report = engine_->Report(kCore).value();
  for (const char* name : {"switch", "handler", "decision"}) {
    EXPECT_GE(report.overheads[name].count, 5) << name;
    EXPECT_GT(report.overheads[name].total, report.overheads[name].longest) << name;
  }
  EXPECT_EQ(report.overheads["switch_after_sleep"].count, 0);
  EXPECT_LT(Statistic("memory_bytes"), 1 << 20);
}

TEST_F(PeriodicTest, TracepointsShowAdmissionsAndDecisions) {
  const std::string tracing = "/sys/kernel/debug/tracing/";
  ASSERT_EQ(WriteFile(tracing + "events/slotshift/enable", "1"), 0);
  SleepUntil(Add(Periodic(7, 1, 2)).start_slot + 4);
  WriteFile(tracing + "events/slotshift/enable", "0");
  const std::string trace = ReadFile(tracing + "trace");
  EXPECT_THAT(trace, testing::HasSubstr("slotshift_admit: core=1 kind=0 id=7 verdict=0"));
  EXPECT_THAT(trace, testing::ContainsRegex("slotshift_switch: core=1 [^\n]* action=0 vcpu=7"));
  EXPECT_THAT(trace, testing::ContainsRegex("slotshift_span: core=1 [^\n]* action=0 vcpu=7"));
}

}  // namespace
}  // namespace slotshift::agent
