// Frequency control on other hardware than the lab's usual. test_module.py boots a node for each.
#include "tests/kmod/energy_fixture.h"

namespace slotshift::agent {
namespace {

using SharedDomainTest = EnergyTest;
using NoFrequencyTest = EnergyTest;

// Puts one of the lab's look-alikes of a real cpufreq driver on a node that has none.
class OtherDriverTest : public EnergyTest {
 protected:
  static void Mimic(const std::string& driver) {
    ASSERT_EQ(WriteFile("/sys/module/labhw/parameters/mimic", driver), 0);
  }

  void TearDown() override {
    EnergyTest::TearDown();
    Mimic("none");
  }
};

TEST_F(SharedDomainTest, TheHighestRequestWins) {
  SetPolicy(SS_DVFS);
  SleepUntil(Now() + 5);
  EXPECT_EQ(Khz(), kFullKhz);
  SetPolicy(SS_DVFS, kOtherCore);
  EXPECT_TRUE(Eventually([] { return Khz() == 1'000'000; }));

  Guest& guest = Start(Periodic(1, 9, 10));
  const uint64_t from = Measure({&guest}, 40);
  // Each job's first slot: one that has got ahead may itself ask for less towards its end.
  std::vector<Fields> slots = Slots(from, from + 40);
  for (size_t i = 0; i < slots.size(); i += 10) EXPECT_GE(std::stoul(slots[i]["khz"]), 2'000'000);
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);

  SetPolicy(SS_BSS);
  EXPECT_EQ(Governor(), "slotshift");
  EXPECT_EQ(Khz(), kFullKhz);
  SetPolicy(SS_BSS, kOtherCore);
  EXPECT_EQ(Governor(), "performance");
}

TEST_F(SharedDomainTest, ADomainWithAnUnmanagedCpuIsRefused) {
  options_.cores = {kCore};
  Reopen();
  EXPECT_THAT(std::string(engine_->SetPolicy(kCore, {.policy = SS_DVFS}).message()),
              testing::HasSubstr("related_cpus"));
}

TEST_F(NoFrequencyTest, SlowingDownIsRefusedWithTheFixAndSleepingIsNot) {
  const absl::Status refused = engine_->SetPolicy(kCore, {.policy = SS_COMBINED});
  EXPECT_TRUE(absl::IsFailedPrecondition(refused));
  EXPECT_THAT(std::string(refused.message()), testing::HasSubstr("no cpufreq driver"));
  EXPECT_EQ(engine_->Report(kCore)->policy.policy, SS_BSS);
  SetPolicy(SS_DPM);
  const uint64_t sleeps = DeepSleeps();
  Guest& guest = Start(Periodic(1, 2, 10));
  Measure({&guest}, 40);
  ExpectPromiseKept(1, guest);
  EXPECT_GT(DeepSleeps(), sleeps);
}

TEST_F(OtherDriverTest, ActiveModeIsRefusedWithTheFix) {
  Mimic("intel_pstate");
  const absl::Status refused = engine_->SetPolicy(kCore, {.policy = SS_DVFS});
  EXPECT_TRUE(absl::IsFailedPrecondition(refused));
  EXPECT_THAT(std::string(refused.message()), testing::HasSubstr("intel_pstate=passive"));
  SetPolicy(SS_DPM);
  EXPECT_EQ(engine_->Report(kCore)->effective_policy, SS_DPM);
}

// The lab fails on the warning of a fast switch under amd-pstate.
TEST_F(OtherDriverTest, EveryKindOfDriverIsUsedFromItsLowestFrequencyToItsBaseAndNeverInTurbo) {
  for (const char* driver : {"intel_cpufreq", "amd-pstate", "acpi-cpufreq"}) {
    SCOPED_TRACE(driver);
    Mimic(driver);
    SetPolicy(SS_DPM);
    EXPECT_TRUE(Eventually([] { return Khz() == 1'000'000; })) << Khz();
    SetPolicy(SS_DVFS);
    EXPECT_TRUE(Eventually([] { return Khz() == 400'000; })) << Khz();

    // This node has no counters to measure with.
    EXPECT_EQ(engine_->Report(kCore)->raise.source, RaiseTime::Source::kDeclared);
    EXPECT_FALSE(engine_->Report(kCore)->charged_by_counters);

    const uint64_t from = Add(Periodic(1, 7, 10)).start_slot;
    SleepUntil(from + 60);
    for (Fields& slot : Slots(from, from + 40)) EXPECT_LE(std::stoul(slot["khz"]), 1'000'000);
    EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
    ASSERT_OK(engine_->RemoveVcpu(1));
    SetPolicy(SS_BSS);
    EXPECT_EQ(Governor(), "performance");
  }
}

}  // namespace
}  // namespace slotshift::agent
