// Real-time threads on a managed core that are no vCPUs of ours.
#include <sched.h>
#include <unistd.h>

#include "tests/kmod/module_fixture.h"
#include "tests/kmod/module_lists.h"

namespace slotshift::agent {
namespace {

struct RealTime {
  int policy;
  int priority;
};

void SetPolicy(const Guest& guest, RealTime wanted) {
  const sched_param priority{.sched_priority = wanted.priority};
  ASSERT_EQ(sched_setscheduler(guest.pid(), wanted.policy, &priority), 0);
}

bool Has(const Guest& guest, RealTime wanted) {
  sched_param priority{};
  sched_getparam(guest.pid(), &priority);
  return guest.Policy() == wanted.policy && priority.sched_priority == wanted.priority;
}

std::vector<slotshift_intruder> Intruders() {
  return ModuleList<slotshift_intruder>(SLOTSHIFT_LIST_INTRUDERS);
}

class IntruderTest : public ModuleTest {
 protected:
  Guest& Foreign(RealTime real_time, int core = kCore) {
    Guest& guest = guests_.emplace_back();
    guest.PinTo(core);
    SetPolicy(guest, real_time);
    return guest;
  }

  // It has run once, and sleeps again.
  Guest& Demoted(RealTime real_time, int core = kCore) {
    Guest& guest = Foreign(real_time, core);
    guest.SetMode(Guest::Mode::kSpin);
    EXPECT_TRUE(Eventually([&] { return guest.Policy() == SCHED_BATCH; }));
    guest.SetMode(Guest::Mode::kHalt);
    return guest;
  }

  // Refreshing these counters waits for a kernel thread on each CPU.
  static void ExpectKernelThreadsRun() {
    const absl::Duration began = ReadClock(CLOCK_MONOTONIC);
    ASSERT_EQ(WriteFile("/proc/sys/vm/stat_refresh", "1"), 0);
    EXPECT_LT(ReadClock(CLOCK_MONOTONIC) - began, absl::Milliseconds(200));
  }
};

TEST_F(IntruderTest, VcpusKeepTheirPromisesWhenOneOfAnyPriorityArrives) {
  Guest& relay = Start(Periodic(1, 1, 5));
  Guest& drive = Start(Periodic(2, 1, 2));
  for (const RealTime real_time : {RealTime{SCHED_FIFO, 1}, RealTime{SCHED_FIFO, 90},
                                   RealTime{SCHED_RR, 95}, RealTime{SCHED_FIFO, 99}}) {
    SCOPED_TRACE(real_time.priority);
    Guest& intruder = Foreign(real_time);
    // In the window, which opens within 30 slots of the next moment that all have started.
    SleepUntil(std::max(Held(1)->start_slot, Held(2)->start_slot));
    intruder.SleepUntil(engine_->Info().grid.StartOf(Now() + 45));
    Measure({&relay, &drive, &intruder}, 80);
    ExpectPromiseKept(1, relay);
    ExpectPromiseKept(2, drive);
    EXPECT_GT(intruder.Result().share, 0.1);

    const std::vector<slotshift_intruder> listed = Intruders();
    ASSERT_EQ(listed.size(), 1);
    EXPECT_EQ(listed[0].cpu, kCore);
    EXPECT_EQ(listed[0].thread.pid, intruder.pid());
    EXPECT_EQ(listed[0].thread.tgid, intruder.pid());
    EXPECT_EQ(listed[0].thread.policy, real_time.policy);
    EXPECT_EQ(listed[0].thread.priority, real_time.priority);
    EXPECT_STREQ(listed[0].thread.name, "module_test");
    EXPECT_THAT(Posted(SLOTSHIFT_INTRUDER),
                testing::ElementsAre(testing::Field(&slotshift_event::cpu, kCore)));
    intruder.Kill();
    EXPECT_THAT(Intruders(), testing::IsEmpty());
  }
}

TEST_F(IntruderTest, ThoseThatSpinBeforeTheCoreIsManagedAreFound) {
  options_.cores = {kOtherCore};
  Reopen();
  Guest& first = Foreign({SCHED_FIFO, 99});
  Guest& second = Foreign({SCHED_FIFO, 99});
  // Taking a core may wait for its kernel threads, so they spin only for a while.
  const absl::Duration end = ReadClock(CLOCK_MONOTONIC) + absl::Seconds(2);
  first.SpinThrough({}, end);
  second.SpinThrough({}, end);
  usleep(5000);
  options_.cores = {kCore, kOtherCore};
  Reopen();
  EXPECT_TRUE(Eventually([] { return Intruders().size() == 2; }));
  ExpectKernelThreadsRun();
  EXPECT_LT(ReadClock(CLOCK_MONOTONIC), end);
}

TEST_F(IntruderTest, OneThatIsMadeRealTimeWhileItSpinsStarvesNoKernelThread) {
  Guest& guest = Foreign({SCHED_OTHER, 0});
  guest.SpinThrough({}, ReadClock(CLOCK_MONOTONIC) + absl::Seconds(1));
  usleep(5000);
  SetPolicy(guest, {SCHED_FIFO, 99});
  ExpectKernelThreadsRun();
  EXPECT_EQ(Intruders().size(), 1);
}

TEST_F(IntruderTest, OneGetsItsPolicyBackWhenItLeavesOrTheCoreIsReleased) {
  constexpr RealTime kRoundRobin{SCHED_RR, 7};
  Guest& leaving = Demoted(kRoundRobin);
  leaving.PinTo(0);
  leaving.SpinThrough({}, absl::Nanoseconds(1));
  EXPECT_TRUE(Eventually([&] { return Has(leaving, kRoundRobin); }));

  const Guest& released = Demoted(kRoundRobin, kOtherCore);
  const Guest& staying = Demoted(kRoundRobin);
  options_.cores = {kCore};
  Reopen();
  EXPECT_TRUE(Eventually([&] { return Has(released, kRoundRobin); }));
  EXPECT_EQ(staying.Policy(), SCHED_BATCH);

  Shell("busybox rmmod slotshift && busybox insmod $LAB_MODULE");
  EXPECT_TRUE(Has(staying, kRoundRobin));
  engine_.reset();
}

TEST_F(IntruderTest, OneThatIsGivenAnotherPolicyOrBoundIsNoneAnyMore) {
  const Guest& mended = Demoted({SCHED_FIFO, 50});
  const Guest& bound = Demoted({SCHED_FIFO, 50});
  SetPolicy(mended, {SCHED_OTHER, 0});
  Add(OfClass(1, VcpuClass::kBestEffort));
  ASSERT_OK(engine_->Bind(1, bound.pid()));
  EXPECT_THAT(Intruders(), testing::IsEmpty());

  Shell("busybox rmmod slotshift && busybox insmod $LAB_MODULE");
  EXPECT_EQ(mended.Policy(), SCHED_OTHER);
  EXPECT_EQ(bound.Policy(), SCHED_OTHER);
  engine_.reset();
}

}  // namespace
}  // namespace slotshift::agent
