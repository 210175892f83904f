// What vCPUs really get while threads, interrupts or a cap take from their turns.
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/kmod/energy_fixture.h"
#include "tests/kmod/module_lists.h"
#include "tests/kmod/ticker.h"

namespace slotshift::agent {
namespace {

constexpr uint32_t kCapKhz = 1'000'000;

class DeliveryTest : public EnergyTest {
 protected:
  void TearDown() override {
    tickers_.clear();
    Cap(kFullKhz);
    EnergyTest::TearDown();
  }

  static void Cap(uint32_t khz) {
    ASSERT_EQ(WriteFile(CpuFile("cpufreq/scaling_max_freq"), absl::StrCat(khz)), 0);
    ASSERT_TRUE(Eventually(
        [&] { return ReadFile(CpuFile("cpufreq/scaling_max_freq")) == absl::StrCat(khz); }));
  }

  void StartTickers(int count) {
    for (int i = 0; i < count; ++i) tickers_.emplace_back(kCore);
  }

  // SCHED_DEADLINE outranks every vCPU, and the module leaves it alone.
  Guest& DeadlineThread(absl::Duration runtime, absl::Duration period) {
    struct {
      uint32_t size = 48, policy = SCHED_DEADLINE;
      uint64_t flags = 0, priorities = 0, runtime_ns = 0, deadline_ns = 0, period_ns = 0;
    } attributes;
    attributes.runtime_ns = absl::ToInt64Nanoseconds(runtime);
    attributes.deadline_ns = attributes.period_ns = absl::ToInt64Nanoseconds(period);
    Guest& guest = guests_.emplace_back();
    guest.PinTo(kCore);
    // Linux moves a sleeping thread only when it wakes.
    guest.SpinThrough({}, absl::Nanoseconds(1));
    usleep(5000);
    EXPECT_EQ(syscall(SYS_sched_setattr, guest.pid(), &attributes, 0), 0);
    return guest;
  }

  static slotshift_delivery Delivery(VcpuId id) {
    for (const auto& held : ModuleList<slotshift_held_vcpu>(SLOTSHIFT_LIST_VCPUS)) {
      if (held.vcpu.id == id) return held.delivery;
    }
    return {};
  }

  // Once all that it has had is judged. Nothing ticks meanwhile, as that is slow to emulate.
  slotshift_delivery Audited(VcpuId id) {
    tickers_.clear();
    usleep(1'200'000);
    return Delivery(id);
  }

  static double LostShare(const slotshift_delivery& delivery, slotshift_cause cause) {
    return static_cast<double>(delivery.lost_ns[cause]) / static_cast<double>(delivery.due_ns);
  }

  std::list<Ticker> tickers_;
};

TEST_F(DeliveryTest, AHealthyCoreHasNoShortfallUnderAnyPolicy) {
  Guest& often = Start(Periodic(1, 1, 2));
  Guest& seldom = Start(Periodic(2, 8, 20));
  Guest& restless = Start(Periodic(3, 1, 20));
  restless.NapFor(absl::Microseconds(150));
  for (const ss_policy policy : {SS_BSS, SS_DVFS, SS_DPM, SS_COMBINED, SS_BSS}) {
    SetPolicy(policy);
    Measure({&often, &seldom, &restless}, 40);
  }
  EXPECT_GE(Audited(1).due_ns, 100'000'000);
  for (const VcpuId id : {1, 2, 3}) EXPECT_EQ(Delivery(id).shortfalls, 0) << "vCPU " << id;
}

TEST_F(DeliveryTest, OtherGuestsTimersAreMadeUpForUnderEveryPolicy) {
  Guest& relay = Start(Periodic(1, 1, 5));
  Guest& logger = Start(Periodic(2, 6, 20));
  Measure({&relay, &logger});
  const double relay_alone = relay.Result().work;
  const double logger_alone = logger.Result().work;
  StartTickers(4);
  for (const ss_policy policy : {SS_BSS, SS_DPM, SS_DVFS}) {
    SCOPED_TRACE(policy);
    SetPolicy(policy);
    // The first jobs go without, until the policy leaves slack for refunds.
    Measure({&relay, &logger}, 60);
    // A debt may be open for a period, which in five of the logger's would be the whole 1%.
    Measure({&relay, &logger}, 400);
    // A slowed job is rounded up to whole slots, which adds less than one.
    const auto as_alone = [&](double slots) {
      return testing::AllOf(testing::Ge(0.99),
                            testing::Le(policy == SS_DVFS ? (slots + 1) / slots : 1.01));
    };
    EXPECT_THAT(relay.Result().work / relay_alone, as_alone(1));
    EXPECT_THAT(logger.Result().work / logger_alone, as_alone(6));
    ExpectWaitWithinBound(1, relay);
    ExpectWaitWithinBound(2, logger);
  }
  EXPECT_GT(Refunded(1), absl::Milliseconds(1));
  EXPECT_EQ(Audited(1).shortfalls, 0);
  EXPECT_EQ(Held(1)->missed_jobs + Held(2)->missed_jobs, 0);
}

// Their period divides the slot, so at some phases every switch shares its interrupt with them.
TEST_F(DeliveryTest, OtherGuestsTimersAreMadeUpForWhereverInASlotTheyFall) {
  Guest& relay = Start(Periodic(1, 1, 5));
  Measure({&relay});
  const double alone = relay.Result().work;
  StartTickers(6);
  for (absl::Duration phase; phase < Ticker::kPeriod; phase += absl::Microseconds(2)) {
    for (Ticker& ticker : tickers_) ticker.Restart(phase);
    Measure({&relay});
    EXPECT_NEAR(relay.Result().work / alone, 1, 0.01) << "at a phase of " << phase;
  }
}

TEST_F(DeliveryTest, InterruptsThatNoSlackMakesUpForAreAShortfall) {
  Guest& guest = Start(Periodic(1, 19, 20));
  Measure({&guest}, 40);
  const double alone = guest.Result().work;
  const slotshift_delivery before = Audited(1);
  StartTickers(16);
  Measure({&guest});
  slotshift_delivery delivery = Audited(1);
  delivery.due_ns -= before.due_ns;
  EXPECT_GE(delivery.shortfalls, 1);
  EXPECT_EQ(delivery.latest.cause, SLOTSHIFT_BY_INTERRUPTS);
  EXPECT_NEAR(LostShare(delivery, SLOTSHIFT_BY_INTERRUPTS), 1 - guest.Result().work / alone, 0.03);
}

TEST_F(DeliveryTest, AThreadsTimeIsMadeUpForAndWhatCannotBeIsAShortfallInItsName) {
  Guest& light = Start(Periodic(1, 8, 40));
  Guest& thief = DeadlineThread(absl::Milliseconds(4), absl::Milliseconds(12));
  Measure({&light, &thief}, 200);
  EXPECT_GT(thief.Result().share, 0.2);
  EXPECT_GE(light.Result().share, 0.2 * (1 - kSwitchingCost));
  EXPECT_EQ(Audited(1).shortfalls, 0);
  ASSERT_OK(engine_->RemoveVcpu(1));

  Guest& heavy = Start(Periodic(2, 18, 20));
  Measure({&heavy, &thief}, 200);
  const slotshift_delivery delivery = Audited(2);
  EXPECT_GE(delivery.shortfalls, 1);
  EXPECT_EQ(delivery.latest.cause, SLOTSHIFT_BY_THREAD);
  EXPECT_EQ(delivery.latest.thread.pid, thief.pid());
  EXPECT_EQ(delivery.latest.thread.policy, SCHED_DEADLINE);
  EXPECT_STREQ(delivery.latest.thread.name, "module_test");
  EXPECT_NEAR(LostShare(delivery, SLOTSHIFT_BY_THREAD), 1 - heavy.Result().share / 0.9, 0.05);
}

TEST_F(DeliveryTest, ACapThatOnlyTheCountersShowIsAShortfallUnderBss) {
  const std::string thermal_cap = "/sys/module/labhw/parameters/thermal_mhz";
  ASSERT_EQ(WriteFile(thermal_cap, "1500"), 0);
  Measure({&Start(Periodic(1, 3, 5))}, 40);
  const slotshift_delivery delivery = Audited(1);
  ASSERT_EQ(WriteFile(thermal_cap, "0"), 0);
  EXPECT_GE(delivery.shortfalls, 1);
  EXPECT_EQ(delivery.latest.cause, SLOTSHIFT_BY_FREQUENCY);
  EXPECT_NEAR(delivery.latest.speed_ppm / 1e6, 1500.0 / 2300, 0.01);
}

TEST_F(DeliveryTest, ACapIsAShortfallWhetherOrNotThePolicySetsTheFrequency) {
  constexpr double kSpeed = static_cast<double>(kCapKhz) / kFullKhz;
  Cap(kCapKhz);
  Guest& guest = Start(Periodic(1, 3, 5));
  Start(InSlots(Periodic(2, 1, 5)));
  Measure({&guest}, 40);
  const slotshift_delivery plain = Audited(1);
  EXPECT_GE(plain.shortfalls, 1);
  EXPECT_EQ(plain.latest.cause, SLOTSHIFT_BY_FREQUENCY);
  EXPECT_NEAR(plain.latest.speed_ppm / 1e6, kSpeed, 0.01);
  EXPECT_NEAR(LostShare(plain, SLOTSHIFT_BY_FREQUENCY), 1 - kSpeed, 0.01);
  const std::vector<slotshift_event> events = Posted(SLOTSHIFT_SHORTFALL);
  EXPECT_EQ(events.size(), plain.shortfalls);
  EXPECT_THAT(events, testing::Each(testing::Field(&slotshift_event::vcpu, 1)));
  EXPECT_EQ(Delivery(2).shortfalls, 0) << "its guest was halted";

  SetPolicy(SS_DVFS);
  Measure({&guest}, 40);
  const slotshift_delivery governed = Audited(1);
  EXPECT_GT(governed.shortfalls, plain.shortfalls);
  EXPECT_EQ(governed.latest.cause, SLOTSHIFT_BY_FREQUENCY);
  EXPECT_NEAR(governed.latest.speed_ppm / 1e6, kSpeed, 0.01);
}

}  // namespace
}  // namespace slotshift::agent
