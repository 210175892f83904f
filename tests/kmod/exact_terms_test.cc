// Terms that are finer than slots, and vCPUs that move or are split. Only one core is busy at any
// moment of a window that is timed.
#include <sched.h>

#include <algorithm>
#include <filesystem>
#include <random>

#include "agent/engine/sim_engine.h"
#include "reservation/mapping/mapping.h"
#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

constexpr Demand kRelay = {100'000, absl::Milliseconds(1)};
constexpr Demand kLarge = {580'000, absl::Milliseconds(40)};

VcpuSpec Asking(VcpuId id, const Demand& demand, int core = kCore, const CoreTiming& timing = {}) {
  VcpuSpec vcpu = OfClass(id, VcpuClass::kPeriodic, core);
  vcpu.terms = MapExactly(demand, timing).value();
  vcpu.latency_us = absl::ToInt64Microseconds(demand.latency);
  vcpu.surplus_ticks = vcpu.terms.SurplusTicks(demand.utilization_ppm);
  return vcpu;
}

// Three fifths of its budget are on the first core.
VcpuSpec SplitAsking(VcpuId id, const Demand& demand) {
  VcpuSpec vcpu = Asking(id, demand);
  const Terms whole = TermsToSplit(demand, {}).at(0);
  vcpu.terms = SplitAt(whole, whole.budget_ticks * 3 / 5, kOtherCore, {}).value_or(Terms());
  vcpu.surplus_ticks = vcpu.terms.SurplusTicks(demand.utilization_ppm);
  return vcpu;
}

class ExactTermsTest : public ModuleTest {
 protected:
  void ExpectDelivered(VcpuId id, const Guest& guest, const Demand& demand) {
    EXPECT_GE(guest.Result().share, demand.utilization_ppm / 1e6 * (1 - kSwitchingCost)) << id;
    EXPECT_LE(guest.Result().longest_gap, demand.latency) << id;
    EXPECT_EQ(Held(id)->missed_jobs, 0) << id;
  }

  // Takes the other core with a job that nobody runs, so that nothing more can start there yet.
  void KeepOtherCoreBusyFor(uint32_t slots) {
    Add(OfClass(90, VcpuClass::kAperiodic, kOtherCore));
    JobSpec job = {91, 90, kOtherCore, 1, Now() + 10, Now() + 10 + slots};
    job.wcet_slots = engine_->AddJob(job, Mode::kAsk)->most_wcet_slots;
    ASSERT_EQ(engine_->AddJob(job, Mode::kCommit)->verdict, SS_OK);
  }

  static int Couriers() {
    int count = 0;
    for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
      count += ReadFile(entry.path() / "comm").starts_with("slotshift-relay");
    }
    return count;
  }
};

TEST_F(ExactTermsTest, AsManyVcpusOfOneMillisecondAsAreAdmittedShareACore) {
  ASSERT_OK(engine_->FollowCosts());
  const CoreTiming timing = {.margin = MarginInForce(options_, engine_->Info()),
                             .switch_time = engine_->Info().costs.value().switch_time};
  std::vector<Guest*> guests;
  for (VcpuId id = 1; id <= 8; ++id) {
    const VcpuSpec vcpu = Asking(id, kRelay, kCore, timing);
    if (engine_->AddVcpu(vcpu, Mode::kAsk)->verdict != SS_OK) break;
    guests.push_back(&Start(vcpu));
  }
  EXPECT_THAT(guests.size(), testing::AllOf(testing::Ge(6), testing::Le(7)));
  Measure(guests);
  for (VcpuId id = 1; id <= guests.size(); ++id) ExpectDelivered(id, *guests[id - 1], kRelay);
}

TEST_F(ExactTermsTest, ALongPeriodLosesNothingToBeingPreemptedTwiceInEachSlot) {
  const Demand slow = {130'000, absl::Milliseconds(36)};
  std::vector<Guest*> guests;
  for (VcpuId id = 1; id <= 6; ++id) guests.push_back(&Start(Asking(id, kRelay)));
  guests.push_back(&Start(Asking(7, slow)));
  ASSERT_EQ(Held(7)->spec.terms.period_ticks, 20 * kTicksInSlot);
  Measure(guests);
  for (VcpuId id = 1; id <= 7; ++id) ExpectDelivered(id, *guests[id - 1], id == 7 ? slow : kRelay);
}

TEST_F(ExactTermsTest, AVcpuKeepsItsPromiseWhileItMoves) {
  for (const Demand& demand : {kRelay, Demand{200'000, absl::Milliseconds(10)}}) {
    Guest& guest = Start(Asking(1, demand));
    SleepUntil(Held(1)->start_slot);
    KeepOtherCoreBusyFor(200);
    const uint64_t moves_at = Add(Asking(1, demand, kOtherCore)).start_slot;
    ASSERT_GT(moves_at, Now() + 100);
    EXPECT_EQ(Add(Asking(1, demand, kCore)).verdict, SS_BUSY);
    EXPECT_EQ(engine_->Report(kCore)->reserved_slots, 0);

    const uint64_t from = (moves_at - 40) / 20 * 20;
    guest.SpinThrough(engine_->Info().grid.StartOf(from), engine_->Info().grid.StartOf(from + 100));
    SleepUntil(from - 2);
    EXPECT_EQ(guest.PinnedCpu(), kCore);
    HushUntil(from + 101);
    ExpectDelivered(1, guest, demand);
    EXPECT_EQ(guest.PinnedCpu(), kOtherCore);
    EXPECT_TRUE(Eventually([] { return Couriers() == 0; }));
    for (const VcpuId id : {1, 90}) ASSERT_OK(engine_->RemoveVcpu(id));
  }
}

TEST_F(ExactTermsTest, WhatTakesTheRoomOfAMovingVcpuStartsWhenThatHasLeft) {
  Start(Periodic(1, 6, 10));
  SleepUntil(Held(1)->start_slot);
  KeepOtherCoreBusyFor(100);
  const uint64_t moves_at = Add(Periodic(1, 6, 10, kOtherCore)).start_slot;
  EXPECT_EQ(Add(Periodic(2, 6, 10)).start_slot, moves_at);
  ExpectEveryBudget(2, moves_at, moves_at + 40);
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
}

TEST_F(ExactTermsTest, ASplitVcpuKeepsItsPromiseUnderEveryPolicy) {
  Add(Asking(1, kLarge));
  Add(Asking(2, kLarge, kOtherCore));
  const VcpuSpec split = SplitAsking(3, kLarge);
  Guest& guest = Start(split);
  EXPECT_EQ(Held(3)->spec, split);
  for (const ss_policy policy : {SS_BSS, SS_DPM, SS_COMBINED}) {
    SCOPED_TRACE(policy);
    for (const int core : {kCore, kOtherCore}) ASSERT_OK(engine_->SetPolicy(core, {policy, 15}));
    const uint64_t period = split.terms.period_ticks / kTicksInSlot;
    Measure({&guest}, 5 * period, period);
    ExpectDelivered(3, guest, kLarge);
    ExpectWaitWithinBound(3, guest);
  }
  EXPECT_EQ(std::ranges::count(engine_->TakeEvents(), EngineEvent::Kind::kThreadStrayed,
                               &EngineEvent::kind),
            0);
}

TEST_F(ExactTermsTest, NoCpuComesOrGoesWhileAVcpuIsSplit) {
  const Demand demand = {580'000, absl::Milliseconds(4)};
  const VcpuSpec split = SplitAsking(1, demand);
  Guest& guest = Start(split);
  guest.SetMode(Guest::Mode::kSpinInKernel);
  for (const int core : {kCore, kOtherCore}) {
    SleepUntil(Now() + 10 + core);
    EXPECT_EQ(WriteFile(CpuFile("online", core), "0"), EBUSY);
  }
  guest.SetMode(Guest::Mode::kHalt);
  const uint64_t period = split.terms.period_ticks / kTicksInSlot;
  SleepUntil(Now() + 100);
  Measure({&guest}, 10 * period, period);
  EXPECT_GE(guest.Result().share, demand.utilization_ppm / 1e6 * (1 - kSwitchingCost));
  EXPECT_LE(guest.Result().longest_gap, demand.latency);

  ASSERT_OK(engine_->RemoveVcpu(1));
  EXPECT_EQ(WriteFile(CpuFile("online", kOtherCore), "0"), 0);
  EXPECT_EQ(WriteFile(CpuFile("online", kOtherCore), "1"), 0);
}

TEST_F(ExactTermsTest, ASplitVcpuLeavesNothingWhenItIsRefusedOrItsThreadExits) {
  Add(Periodic(1, 9, 10, kOtherCore));
  EXPECT_EQ(Add(SplitAsking(2, kLarge)).verdict, SS_OVER_CAP);
  EXPECT_EQ(engine_->Report(kCore)->reserved_slots, 0);
  ASSERT_OK(engine_->RemoveVcpu(1));

  Guest& guest = Start(SplitAsking(2, kLarge));
  EXPECT_EQ(Couriers(), 2);
  EXPECT_FALSE(engine_->AddVcpu(Asking(2, kLarge), Mode::kAsk).ok());
  guest.Kill();
  EXPECT_EQ(Await(EngineEvent::Kind::kThreadExited).vcpu, 2);
  for (const int core : {kCore, kOtherCore}) EXPECT_EQ(engine_->Report(core)->reserved_slots, 0);
  EXPECT_TRUE(Eventually([] { return Couriers() == 0; }));
}

TEST_F(ExactTermsTest, TheSimEngineGivesTheSameVerdicts) {
  const std::unique_ptr<Engine> sim = OpenSimEngine(options_).value();
  std::mt19937 random(1);
  std::map<ss_verdict, int> verdicts;
  for (int round = 0; round < 150; ++round) {
    const VcpuId id = 1 + random() % 10;
    const Demand demand = {static_cast<uint32_t>(20'000 + random() % 400'000),
                           absl::Microseconds(random() % 4 == 0 ? 1000 : 8000 + random() % 40'000)};
    const bool split = demand.latency > absl::Milliseconds(1) && random() % 3 == 0;
    const VcpuSpec vcpu =
        split ? SplitAsking(id, demand) : Asking(id, demand, 1 + static_cast<int>(random() % 2));
    if (split || (Held(id) && Held(id)->spec.terms.split)) {
      for (Engine* engine : {engine_.get(), sim.get()}) ASSERT_OK(engine->RemoveVcpu(id));
    }
    const ss_verdict verdict = Add(vcpu).verdict;
    ASSERT_EQ(sim->AddVcpu(vcpu, Mode::kCommit)->verdict, verdict) << round;
    ++verdicts[verdict];
  }
  for (const ss_verdict verdict : {SS_OK, SS_OVER_CAP, SS_OVERLOAD})
    EXPECT_GT(verdicts[verdict], 3);
}

}  // namespace
}  // namespace slotshift::agent
