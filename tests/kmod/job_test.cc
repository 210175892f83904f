// Aperiodic jobs, moves between cores, and reclaiming.
#include <sched.h>

#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

class JobTest : public ModuleTest {
 protected:
  Offer Submit(const JobSpec& job) { return engine_->AddJob(job, Mode::kCommit).value(); }
};

TEST_F(JobTest, AJobGetsItsTimeBeforeItsDeadlineAgainstGreedyNeighbours) {
  Guest& periodic = Start(Periodic(1, 1, 2));
  Guest& worker = Start(OfClass(2, VcpuClass::kAperiodic));
  Guest& best_effort = Start(OfClass(3, VcpuClass::kBestEffort));
  const SlotGrid& grid = engine_->Info().grid;
  const uint64_t release = (Now() + 20) / 2 * 2;
  ASSERT_EQ(Submit({10, 2, kCore, 10, release, release + 20}).verdict, SS_OK);
  EXPECT_EQ(engine_->Jobs()->at(0).deadline_slot, release + 20);
  for (Guest* guest : {&periodic, &worker, &best_effort}) {
    guest->SpinThrough(grid.StartOf(release), grid.StartOf(release + 20));
  }
  HushUntil(release + 21);

  const EngineEvent finished = Await(EngineEvent::Kind::kJobFinished);
  EXPECT_EQ(finished.job, 10);
  EXPECT_EQ(finished.vcpu, 2);
  EXPECT_LE(finished.slot, release + 20);
  SleepUntil(release + 25);
  EXPECT_GE(worker.Result().share, 0.475);
  ExpectPromiseKept(1, periodic);
  EXPECT_EQ(worker.Policy(), SCHED_OTHER);
  EXPECT_TRUE(absl::IsNotFound(engine_->RemoveJob(10)));
}

TEST_F(JobTest, ARefusalNamesADeadlineThatFitsAndACancelReturnsTheSlots) {
  Add(OfClass(1, VcpuClass::kAperiodic));
  const uint64_t release = Now() + 60'000;
  ASSERT_EQ(Submit({10, 1, kCore, 8, release, release + 10}).verdict, SS_OK);
  const JobSpec second{11, 1, kCore, 5, release, release + 10};
  const Offer refused = Submit(second);
  EXPECT_EQ(refused.verdict, SS_OVERLOAD);
  EXPECT_EQ(refused.earliest_deadline_slot, release + 13);
  EXPECT_EQ(refused.most_wcet_slots, 2);
  ASSERT_OK(engine_->RemoveJob(10));
  EXPECT_EQ(Submit(second).verdict, SS_OK);
  ASSERT_OK(engine_->RemoveVcpu(1));
  EXPECT_TRUE(engine_->Jobs()->empty());
}

TEST_F(JobTest, TheThreadMovesWithAnAcceptedJobOnly) {
  Guest& guest = Start(OfClass(1, VcpuClass::kAperiodic));
  // The requests share the emulator with a spinning thread, and are to be over before the window.
  const uint64_t release = Now() + 80;
  EXPECT_EQ(Submit({10, 1, kOtherCore, 11, release, release + 10}).verdict, SS_OVERLOAD);
  EXPECT_EQ(guest.PinnedCpu(), kCore);

  guest.SpinThrough(engine_->Info().grid.StartOf(release),
                    engine_->Info().grid.StartOf(release + 10));
  ASSERT_EQ(Submit({10, 1, kOtherCore, 10, release, release + 10}).verdict, SS_OK);
  EXPECT_EQ(guest.PinnedCpu(), kOtherCore);
  EXPECT_EQ(Held(1)->spec.core, kOtherCore);
  EXPECT_TRUE(absl::IsFailedPrecondition(engine_->Move(1, kCore)));
  EXPECT_TRUE(absl::IsFailedPrecondition(
      engine_->AddJob({11, 1, kCore, 1, 0, release + 99}, Mode::kCommit).status()));
  HushUntil(release + 11);
  EXPECT_EQ(Await(EngineEvent::Kind::kJobFinished).core, kOtherCore);
  EXPECT_GE(guest.Result().share, 0.95);
  ASSERT_OK(engine_->Move(1, kCore));
  EXPECT_EQ(guest.PinnedCpu(), kCore);
}

TEST_F(JobTest, AHaltReturnsTheBudgetOnlyUnderReclaim) {
  VcpuSpec reclaiming = Periodic(1, 4, 10);
  reclaiming.reclaim_on_halt = true;
  Guest& guest = Start(reclaiming);
  Start(InSlots(Periodic(2, 4, 10)));
  uint64_t from = Measure({}, 20);
  EXPECT_EQ(Slots(from, from + 2)[1]["vcpu"], "2");
  ExpectEveryBudget(2, from, from + 20);

  from = Measure({&guest}, 40);
  ExpectEveryBudget(1, from, from + 40);
  ExpectPromiseKept(1, guest);
}

TEST_F(JobTest, ReclaimingTakesNoTimerWhileItsGuestRuns) {
  VcpuSpec reclaiming = Periodic(1, 16, 20);
  reclaiming.reclaim_on_halt = true;
  Guest& guest = Start(reclaiming);
  guest.SetMode(Guest::Mode::kSpin);
  SleepUntil(Now() + 40);
  const uint64_t before = Statistic("timers");
  SleepUntil(Now() + 200);
  EXPECT_LE(Statistic("timers") - before, 3 * 10);
}

TEST_F(JobTest, UnderReclaimAJobWaitsForItsGuestToWakeAndEndsWhenItHalts) {
  VcpuSpec spec = OfClass(1, VcpuClass::kAperiodic);
  spec.reclaim_on_halt = true;
  Guest& guest = Start(spec);
  const uint64_t start = Submit({10, 1, kCore, 100, 0, Now() + 200}).start_slot;
  SleepUntil(start + 10);
  EXPECT_EQ(engine_->Jobs()->size(), 1);
  guest.SpinThrough({}, engine_->Info().grid.StartOf(start + 15));
  EXPECT_EQ(Await(EngineEvent::Kind::kJobFinished).slot, start + 16);
}

}  // namespace
}  // namespace slotshift::agent
