// I/O shares. The other core is left unmanaged, so that it can be timed while the first CPU is
// hushed. A guest is a process of one thread, and so stands for a main loop.
#include <sched.h>

#include "kmod/uapi/slotshift.h"
#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

constexpr absl::Duration kIoPeriod = absl::Milliseconds(2);

class IoTest : public ModuleTest {
 protected:
  void SetUp() override {
    options_.cores = {kCore};
    ModuleTest::SetUp();
  }

  Guest& Ordinary() {
    Guest& guest = guests_.emplace_back();
    guest.PinTo(kOtherCore);
    return guest;
  }

  static IoSpec Share(const Guest& guest, double share, absl::Duration period = kIoPeriod) {
    return {guest.pid(), kOtherCore, period * share, period};
  }

  Guest& WithShare(double share, absl::Duration period = kIoPeriod) {
    Guest& guest = Ordinary();
    EXPECT_EQ(engine_->SetIo(Share(guest, share, period)), absl::OkStatus());
    return guest;
  }

  HeldIo HeldFor(const Guest& guest) {
    for (const HeldIo& held : std::vector(engine_->Io().value())) {
      if (held.spec.process == guest.pid()) return held;
    }
    return {};
  }

  static void Wake(Guest& guest) {
    guest.SpinThrough({}, absl::Nanoseconds(1));
    usleep(5000);
  }
};

TEST_F(IoTest, AThreadWithinItsShareWaitsNoLongerThanItsPeriodWhateverTheOthersWant) {
  Guest& quiet = WithShare(0.1);
  quiet.NapFor(absl::Microseconds(730));
  Guest& flooded = WithShare(0.25);
  Guest& quick = WithShare(0.1, absl::Microseconds(500));
  Guest& host = Ordinary();
  Measure({&quiet, &flooded, &quick, &host}, 400);

  EXPECT_GT(quiet.Result().naps, 250);
  EXPECT_LE(quiet.Result().longest_gap, kIoPeriod);
  EXPECT_EQ(HeldFor(quiet).exhaustions, 0);
  EXPECT_GE(flooded.Result().share, 0.25 * (1 - kSwitchingCost));
  EXPECT_GT(HeldFor(flooded).exhaustions, 50);
  // The half that is not real-time is shared among three.
  EXPECT_GE(host.Result().share, 0.5 / 3 * (1 - kSwitchingCost));
}

TEST_F(IoTest, BeyondItsShareAThreadHasWhatTheCapLeavesAndNoMore) {
  Guest& flooded = WithShare(0.05);
  std::vector<Guest*> all = {&flooded};
  for (int i = 0; i < 8; ++i) all.push_back(&Ordinary());
  Measure(all, 400);
  EXPECT_GE(flooded.Result().share, 0.4);
  EXPECT_LE(flooded.Result().share, 0.5 + 0.5 / 9 + 0.02);
  const HeldIo held = HeldFor(flooded);
  EXPECT_GT(held.late_in_excess, 0);
  EXPECT_GE(held.used, absl::Milliseconds(400) * flooded.Result().share);
}

TEST_F(IoTest, ALongWaitIsReportedWithTheThreadThatHadTheCpu) {
  Guest& quiet = WithShare(0.1);
  quiet.NapFor(absl::Microseconds(730));
  Measure({&quiet}, 40);
  const uint64_t late = HeldFor(quiet).late;
  Guest& hog = Ordinary();
  const sched_param above{.sched_priority = 60};
  ASSERT_EQ(sched_setscheduler(hog.pid(), SCHED_FIFO, &above), 0);
  // The one that is reported is the longest of a second.
  SleepUntil(Now() + 1100);
  Measure({&quiet, &hog}, 40);

  Await(EngineEvent::Kind::kIoNews);
  const HeldIo held = HeldFor(quiet);
  EXPECT_GT(held.late - held.late_in_excess, late);
  const BrokenPromise latest = held.latest.value_or(BrokenPromise());
  EXPECT_EQ(latest.cause, BrokenPromise::kThread);
  EXPECT_EQ(latest.thread.thread, hog.pid());
  EXPECT_GT(latest.wait, kIoPeriod);
  EXPECT_GE(held.waits.longest, absl::Milliseconds(39));
}

TEST_F(IoTest, AThreadGetsItsPolicyAndAffinityBack) {
  Guest& guest = guests_.emplace_back();
  cpu_set_t two{};
  CPU_SET(0, &two);
  CPU_SET(kOtherCore, &two);
  ASSERT_EQ(sched_setaffinity(guest.pid(), sizeof two, &two), 0);
  const auto raise = [&] {
    ASSERT_OK(engine_->SetIo(Share(guest, 0.1)));
    Wake(guest);
    EXPECT_EQ(guest.Policy(), SCHED_FIFO);
    EXPECT_EQ(guest.PinnedCpu(), kOtherCore);
    EXPECT_EQ(HeldFor(guest).threads, 1);
  };
  raise();
  ASSERT_OK(engine_->SetIo(Share(guest, 0)));
  EXPECT_EQ(guest.Policy(), SCHED_OTHER);
  EXPECT_EQ(guest.PinnedCpu(), -1);

  raise();
  Shell(absl::StrCat("echo 0 >", CpuFile("online", kOtherCore)));
  Wake(guest);
  EXPECT_EQ(guest.Policy(), SCHED_OTHER);
  Shell(absl::StrCat("echo 1 >", CpuFile("online", kOtherCore)));
  guest.PinTo(kOtherCore);

  raise();
  guest.PinTo(0);
  Wake(guest);
  EXPECT_EQ(guest.Policy(), SCHED_OTHER);
  EXPECT_EQ(guest.PinnedCpu(), 0);
  EXPECT_EQ(HeldFor(guest).threads, 0);
}

TEST_F(IoTest, SharesAddUpToHalfACpuThatIsNotManagedAndEndWithTheirProcess) {
  Guest& first = WithShare(0.4);
  Guest& second = Ordinary();
  EXPECT_FALSE(engine_->SetIo(Share(second, 0.11)).ok());
  EXPECT_FALSE(engine_->SetIo(Share(second, 0.1, absl::Milliseconds(3))).ok());
  EXPECT_FALSE(engine_->SetIo({second.pid(), kCore, kIoPeriod / 10, kIoPeriod}).ok());
  Wake(first);
  first.Kill();
  ASSERT_OK(engine_->SetIo(Share(second, 0.5)));
  EXPECT_EQ(engine_->Io()->size(), 1);

  Wake(second);
  options_.cores = {kCore, kOtherCore};
  Reopen();
  EXPECT_TRUE(engine_->Io()->empty());
  EXPECT_EQ(second.Policy(), SCHED_OTHER);
}

}  // namespace
}  // namespace slotshift::agent
