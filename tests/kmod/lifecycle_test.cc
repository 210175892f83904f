// What happens around a reservation: threads exit or are moved, timers come late, cores go offline,
// the agent restarts and the module is unloaded.
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

using ::testing::HasSubstr;
using LifecycleTest = ModuleTest;

bool MakesProgress(const Guest& guest) {
  const uint64_t loops = guest.loops();
  return Eventually([&] { return guest.loops() > loops; });
}

TEST_F(LifecycleTest, AThreadThatExitsFreesItsReservationEvenBeforeItsFirstSlot) {
  Guest& guest = Start(Periodic(1, 1, SS_DEFAULT_CYCLE));
  guest.SetMode(Guest::Mode::kSpin);
  SleepUntil(Now() + 5);
  const uint64_t killed = Now();
  guest.Kill();
  EXPECT_LE(Now(), killed + 20);
  EXPECT_EQ(Await(EngineEvent::Kind::kThreadExited).vcpu, 1);
  EXPECT_FALSE(Held(1));
  EXPECT_EQ(engine_->Report(kCore)->reserved_slots, 0);
}

TEST_F(LifecycleTest, AThreadIdThatIsUsedAgainIsNotScheduled) {
  Guest& first = Start(Periodic(1, 1, 2));
  const pid_t id = first.pid();
  first.Kill();
  ASSERT_EQ(WriteFile("/proc/sys/kernel/ns_last_pid", std::to_string(id - 1)), 0);
  const Guest& second = guests_.emplace_back();
  ASSERT_EQ(second.pid(), id);
  Await(EngineEvent::Kind::kThreadExited);
  EXPECT_EQ(second.Policy(), SCHED_OTHER);
  EXPECT_NE(second.PinnedCpu(), kCore);
}

TEST_F(LifecycleTest, UnbindingReturnsTheThreadAndKeepsTheReservation) {
  Guest& guest = guests_.emplace_back();
  guest.PinTo(kOtherCore);
  Add(Periodic(1, 1, 10));
  ASSERT_OK(engine_->Bind(1, guest.pid()));
  ASSERT_OK(engine_->Bind(1, guest.pid()));
  EXPECT_EQ(Held(1)->thread, guest.pid());
  ASSERT_OK(engine_->Unbind(1));
  EXPECT_EQ(guest.Policy(), SCHED_OTHER);
  EXPECT_EQ(guest.PinnedCpu(), kOtherCore);
  EXPECT_EQ(Held(1)->thread, 0);
  Measure({&guest}, 20);
  EXPECT_GT(guest.Result().share, 0.9);
}

TEST_F(LifecycleTest, ALateTimerIsCountedAndTheScheduleRecovers) {
  Guest& guest = Start(InSlots(Periodic(1, 1, 2)));
  Measure({}, 20);
  engine_->TakeEvents();
  const HeldVcpu before = Held(1).value();
  ASSERT_EQ(WriteFile("/sys/kernel/debug/slotshift/cpu1/inject_late_us", "10000"), 0);

  EXPECT_EQ(Await(EngineEvent::Kind::kBrokenPromise).vcpu, 1);
  const BrokenPromise broken = Held(1)->broken_promises.latest.value();
  EXPECT_EQ(broken.cause, BrokenPromise::kStall);
  EXPECT_NEAR(Held(1)->lost_slots - before.lost_slots, 5, 1);
  EXPECT_EQ(broken.missed / options_.slot, Held(1)->lost_slots - before.lost_slots);
  EXPECT_EQ(engine_->Report(kCore)->late_slots, 10);
  const uint64_t from = Measure({&guest}, 20);
  ExpectEveryBudget(1, from, from + 20);
  ExpectPromiseKept(1, guest);
}

TEST_F(LifecycleTest, ADelayIsInjectedOnceEvenIfTheTimerIsFiring) {
  Start(Periodic(1, 1, 2)).SetMode(Guest::Mode::kSpin);
  Measure({}, 20);
  for (int round = 0; round < 200; ++round) {
    const uint64_t before = engine_->Report(kCore)->late_slots;
    usleep(round * 5);
    ASSERT_EQ(WriteFile("/sys/kernel/debug/slotshift/cpu1/inject_late_us", "4000"), 0);
    SleepUntil(Now() + 10);
    ASSERT_NEAR(engine_->Report(kCore)->late_slots - before, 4, 1) << round;
  }
}

TEST_F(LifecycleTest, ALateTimerBreaksThePromiseOnlyIfTheWaitIsLongerThanThat) {
  for (const uint32_t latency_us : {9000, 8300}) {
    VcpuSpec vcpu = Periodic(1, 2, 10);
    vcpu.latency_us = latency_us;
    Guest& guest = Start(vcpu);
    guest.SetMode(Guest::Mode::kSpin);
    SleepUntil(Measure({}, 20) + 45);
    const HeldVcpu before = Held(1).value();
    ASSERT_EQ(WriteFile("/sys/kernel/debug/slotshift/cpu1/inject_late_us", "500"), 0);
    HushUntil(Now() + 20);
    guest.SetMode(Guest::Mode::kHalt);
    EXPECT_EQ(Held(1)->late_dispatches - before.late_dispatches, latency_us < 8500 ? 1 : 0);
    EXPECT_EQ(Held(1)->lost_slots, 0);
    if (latency_us > 8500) {
      ASSERT_OK(engine_->RemoveVcpu(1));
    }
  }
  EXPECT_EQ(Await(EngineEvent::Kind::kBrokenPromise).vcpu, 1);
  const BrokenPromise broken = Held(1)->broken_promises.latest.value();
  EXPECT_NEAR(absl::ToDoubleMicroseconds(broken.wait), 8500, 100);
  EXPECT_EQ(broken.cause, BrokenPromise::kStall);
}

TEST_F(LifecycleTest, AJobThatALateTimerRobsIsReportedMissed) {
  Start(InSlots(OfClass(1, VcpuClass::kAperiodic)));
  const uint64_t release = Now() + 10;
  ASSERT_EQ(engine_->AddJob({9, 1, kCore, 4, release, release + 5}, Mode::kCommit)->verdict, SS_OK);
  SleepUntil(release - 5);
  ASSERT_EQ(WriteFile("/sys/kernel/debug/slotshift/cpu1/inject_late_us", "3000"), 0);
  EXPECT_EQ(Await(EngineEvent::Kind::kJobMissed).job, 9);
  EXPECT_EQ(Held(1)->missed_jobs, 1);
}

TEST_F(LifecycleTest, AThreadThatIsPinnedElsewhereHarmsNobodyAndComesBack) {
  Guest& victim = Start(Periodic(1, 1, 2, kOtherCore));
  Guest& stray = Start(Periodic(2, 18, 20));
  const SlotGrid& grid = engine_->Info().grid;
  const uint64_t from = Measure({}, 20) + 60;
  victim.SpinThrough(grid.StartOf(from), grid.StartOf(from + 20));
  SleepUntil(from + 1);
  stray.PinTo(kOtherCore);
  stray.SetMode(Guest::Mode::kSpin);
  EXPECT_EQ(Await(EngineEvent::Kind::kThreadStrayed).vcpu, 2);
  stray.SetMode(Guest::Mode::kHalt);
  SleepUntil(from + 22);

  EXPECT_EQ(stray.PinnedCpu(), kCore);
  EXPECT_LE(victim.Result().longest_gap, 2 * options_.slot + options_.margin);
  EXPECT_EQ(Held(1)->lost_slots, 0);
  Measure({&stray}, 40);
  ExpectPromiseKept(2, stray);
}

TEST_F(LifecycleTest, AThreadThatACpusetMovesComesBack) {
  Guest& guest = Start(Periodic(1, 1, 2));
  guest.SetMode(Guest::Mode::kSpin);
  Shell(
      "mkdir -p /run/cpusets && busybox mount -t cgroup2 none /run/cpusets && cd /run/cpusets &&"
      "echo +cpuset >cgroup.subtree_control && mkdir -p moved && echo 0 >moved/cpuset.cpus &&"
      "echo " +
      std::to_string(guest.pid()) + " >moved/cgroup.procs && cd / && busybox umount /run/cpusets");
  EXPECT_EQ(Await(EngineEvent::Kind::kThreadStrayed).vcpu, 1);
  Measure({&guest}, 20);
  ExpectPromiseKept(1, guest);
}

TEST_F(LifecycleTest, ACoreGoesOfflineAndComesBack) {
  ASSERT_OK(engine_->SetPolicy(kOtherCore, {.policy = SS_COMBINED}));
  Guest& guest = Start(Periodic(2, 4, 10, kOtherCore));
  guest.SetMode(Guest::Mode::kSpin);
  ASSERT_EQ(WriteFile(CpuFile("online", kOtherCore), "0"), 0);
  EXPECT_EQ(Await(EngineEvent::Kind::kCoreOffline).core, kOtherCore);
  EXPECT_FALSE(engine_->Report(kOtherCore)->online);
  EXPECT_TRUE(absl::IsFailedPrecondition(
      engine_->AddVcpu(Periodic(3, 1, 10, kOtherCore), Mode::kCommit).status()));
  EXPECT_TRUE(MakesProgress(guest));
  EXPECT_EQ(guest.Policy(), SCHED_OTHER);
  guest.SetMode(Guest::Mode::kHalt);
  Reopen();

  ASSERT_EQ(WriteFile(CpuFile("online", kOtherCore), "1"), 0);
  EXPECT_EQ(Await(EngineEvent::Kind::kCoreOnline).core, kOtherCore);
  EXPECT_TRUE(Eventually([&] { return guest.PinnedCpu() == kOtherCore; }));
  EXPECT_TRUE(
      Eventually([&] { return engine_->Report(kOtherCore)->effective_policy == SS_COMBINED; }));
  Measure({&guest}, 40);
  ExpectPromiseKept(2, guest);
}

TEST_F(LifecycleTest, ARestartedAgentAdoptsWhatIsHeldOrLearnsWhyItCannot) {
  Guest& guest = Start(InSlots(Periodic(1, 1, 4)));
  const uint64_t from = Now();
  engine_.reset();
  const absl::Status other_slot =
      OpenKernelEngine({.cores = {kCore}, .slot = absl::Milliseconds(2)}).status();
  EXPECT_TRUE(absl::IsFailedPrecondition(other_slot));
  EXPECT_THAT(std::string(other_slot.message()), HasSubstr("holds vCPUs under cores 1-2"));
  EXPECT_TRUE(absl::IsFailedPrecondition(OpenKernelEngine({.cores = {kOtherCore}}).status()));
  EXPECT_TRUE(absl::IsInvalidArgument(OpenKernelEngine({.cores = {kCore, 99}}).status()));

  options_.cores = {kCore};
  Reopen();
  EXPECT_EQ(Held(1)->thread, guest.pid());
  EXPECT_EQ(Held(1)->spec.label, "vm1");
  ExpectEveryBudget(1, from, from + 40);
}

TEST_F(LifecycleTest, ASecondAgentIsRefused) {
  const pid_t second = fork();
  if (second == 0) _exit(absl::IsFailedPrecondition(OpenKernelEngine(options_).status()) ? 0 : 1);
  int status = -1;
  waitpid(second, &status, 0);
  EXPECT_EQ(status, 0);
}

TEST_F(LifecycleTest, UnloadingReturnsEveryThreadAndTheEngineCarriesOnAfterAReload) {
  Guest& spinning = Start(Periodic(1, 1, 20));
  Guest& halted = Start(Periodic(2, 1, 20));
  Guest& stopped = Start(Periodic(3, 1, 20));
  spinning.SetMode(Guest::Mode::kSpin);
  kill(stopped.pid(), SIGSTOP);
  SleepUntil(Now() + 50);
  Shell("busybox rmmod slotshift");

  kill(stopped.pid(), SIGCONT);
  for (Guest* guest : {&spinning, &halted, &stopped}) {
    guest->SetMode(Guest::Mode::kSpin);
    EXPECT_TRUE(MakesProgress(*guest));
    guest->SetMode(Guest::Mode::kHalt);
    EXPECT_EQ(guest->Policy(), SCHED_OTHER);
    EXPECT_NE(guest->PinnedCpu(), kCore);
  }
  Await(EngineEvent::Kind::kStateLost);
  EXPECT_TRUE(absl::IsUnavailable(engine_->Vcpus().status()));
  EXPECT_THAT(std::string(OpenKernelEngine(options_).status().message()), HasSubstr("modprobe"));

  Shell("busybox insmod $LAB_MODULE");
  EXPECT_TRUE(engine_->Vcpus()->empty());
  Await(EngineEvent::Kind::kStateLost);
  EXPECT_EQ(Add(Periodic(1, 1, 2)).verdict, SS_OK);
}

}  // namespace
}  // namespace slotshift::agent
