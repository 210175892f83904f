// Plays one scenario on the module. test_module.py compares the traces with the simulator's.
#include <cstdlib>
#include <fstream>

#include "absl/strings/str_cat.h"
#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

constexpr uint64_t kScenarioSlots = 60;

// The same as scenario.json, whose names are these ids.
class ScenarioTest : public ModuleTest {
 protected:
  void Play(ss_policy policy, const std::string& name) {
    ASSERT_OK(engine_->SetPolicy(kCore, {policy, 2, 0}));
    engine_->LoadTable({kCore, 20, {{3, 2, 9, 3}, {4, 11, 14, 2}}, 1}, Mode::kCommit).value();
    for (const VcpuId id : {3, 4}) Add(OfClass(id, VcpuClass::kTable));
    Add(OfClass(9, VcpuClass::kAperiodic));
    Add(Periodic(1, 1, 5));
    const uint64_t ready = std::max(Add(Periodic(2, 2, 10)).start_slot, Now()) + 40;
    // The simulator takes no breathers, so the scenario stays clear of the ends of their windows.
    const uint64_t zero = (ready / 100 + 1) * 100 + 20;

    for (JobSpec job : std::vector<JobSpec>{
             {5, 9, kCore, 3, 4, 18}, {6, 9, kCore, 9, 23, 33}, {7, 9, kCore, 4, 31, 55}}) {
      job.release_slot += zero;
      job.deadline_slot += zero;
      HushUntil(job.release_slot - 1);
      const Offer offer = engine_->AddJob(job, Mode::kCommit).value();
      ASSERT_EQ(offer.start_slot, job.release_slot);
    }
    HushUntil(zero + kScenarioSlots + 20);
    std::ofstream trace(absl::StrCat(secure_getenv("LAB_OUT"), "/", name, ".trace"));
    for (Fields& slot : Slots(zero, zero + kScenarioSlots)) {
      trace << slot[slot["kind"] == "job" ? "job" : "vcpu"] << " " << slot["khz"] << "\n";
    }
  }
};

TEST_F(ScenarioTest, EachCoreDecides) {
  Play(SS_BSS, "bss");
  EXPECT_EQ(Statistic("module_core_decisions"), 0);
}

TEST_F(ScenarioTest, TheModuleCoreDecides) {
  options_.decide = Decide::kModuleCore;
  Reopen();
  Play(SS_BSS, "bss.module-core");
  EXPECT_GT(Statistic("module_core_decisions"), Statistic("decisions") * 9 / 10);
}

TEST_F(ScenarioTest, EachCoreDecidesToSaveEnergy) { Play(SS_COMBINED, "combined"); }

TEST_F(ScenarioTest, TheModuleCoreDecidesToSaveEnergy) {
  ASSERT_EQ(WriteFile("/sys/kernel/slotshift/decide", "module-core\n"), 0);
  Play(SS_COMBINED, "combined.module-core");
  EXPECT_GT(Statistic("module_core_decisions"), Statistic("decisions") / 2);
}

}  // namespace
}  // namespace slotshift::agent
