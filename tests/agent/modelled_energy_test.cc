#include "agent/energy/modelled_energy.h"

#include "gtest/gtest.h"
#include "reservation/energy/power_model.h"

namespace slotshift::agent {
namespace {

constexpr double kAsleepWatts = PowerModel().asleep_watts;
constexpr double kExact = 1e-6;

class ModelledEnergy : public testing::Test {
 protected:
  // With the engine's count of the time that the core has slept.
  double JoulesAt(int now_s, int asleep_s) {
    CoreReport report;
    report.time_asleep = absl::Seconds(asleep_s);
    meter_.Sample({{1, report}}, absl::Seconds(now_s));
    return meter_.joules();
  }

  void ReloadModule() { meter_.NoteCountersLost(); }

 private:
  ModelledMeter meter_;
};

TEST_F(ModelledEnergy, CountsFromTheFirstSample) {
  EXPECT_EQ(JoulesAt(500, 400), 0);
  EXPECT_NEAR(JoulesAt(510, 406), 6 * kAsleepWatts + 4 * PowerModel().AwakeWatts(1), kExact);
}

TEST_F(ModelledEnergy, GoesOnAtTheMeanPowerAcrossAReload) {
  JoulesAt(0, 0);
  JoulesAt(1000, 1000);
  ReloadModule();
  EXPECT_NEAR(JoulesAt(1005, 1), 1005 * kAsleepWatts, kExact);
  EXPECT_NEAR(JoulesAt(1015, 1), 1005 * kAsleepWatts + 10 * PowerModel().AwakeWatts(1), kExact);
}

TEST_F(ModelledEnergy, NeedsNoNoticeOfCountersThatFell) {
  JoulesAt(0, 0);
  JoulesAt(1000, 1000);
  EXPECT_NEAR(JoulesAt(1005, 1), 1005 * kAsleepWatts, kExact);
}

TEST_F(ModelledEnergy, IsNotMisledByNewCountersThatHavePassedTheOld) {
  JoulesAt(0, 0);
  JoulesAt(10, 10);
  ReloadModule();
  EXPECT_NEAR(JoulesAt(40, 20), 40 * kAsleepWatts, kExact);
}

}  // namespace
}  // namespace slotshift::agent
