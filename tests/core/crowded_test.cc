// A spare index that comes to a core with many jobs under way catches up in several steps.
#include <gtest/gtest.h>

#include <algorithm>

#include "agent/negotiation/local_core.h"
#include "kmod/core/spare/spare.h"
#include "tests/core/requests.h"

namespace slotshift::core_test {
namespace {

constexpr uint32_t kCrowd = 200;

// Every task has had its slot by slot kCrowd. The first is gone, and has left its place free.
agent::LocalCore CrowdedCoreAt(uint64_t slot) {
  agent::LocalCore core({.tasks = kCrowd, .jobs = 0, .windows = 0}, 1200, SS_PPM);
  for (uint32_t id = 0; id < kCrowd; ++id) {
    EXPECT_EQ(core.Admit(TaskRequest(id, 1, 1200 / (4 - id % 4)), 0).verdict, SS_OK);
  }
  ss_run_until(&core.state(), slot);
  EXPECT_TRUE(core.Remove(0));
  core.SetEnergy(EnergyOf(SS_DPM, {10}));
  return core;
}

TEST(CrowdedCore, KnowsItsSpareCapacitiesAfterAFewSlotsOfWork) {
  for (const uint64_t start : {60, 150, 299, 1199}) {
    agent::LocalCore core = CrowdedCoreAt(start);
    EXPECT_FALSE(ss_spare_known(&core.state()));
    ss_run_until(&core.state(), start + 4);
    ASSERT_TRUE(ss_spare_known(&core.state()));
    uint64_t sum = 0;
    for (const ss_interval& interval : core.Intervals()) {
      sum += std::max<int64_t>(interval.spare, 0);
      EXPECT_EQ(ss_spare_until(&core.state(), interval.end), sum) << "from " << start;
    }
  }
}

TEST(CrowdedCore, DoesNotWaitForTheNextReleaseToFallAsleep) {
  agent::LocalCore core = CrowdedCoreAt(kCrowd);
  ss_run_until(&core.state(), kCrowd + 4);
  EXPECT_EQ(ss_decide(&core.state(), false)->action, SS_SLEEP);
}

}  // namespace
}  // namespace slotshift::core_test
