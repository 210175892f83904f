#include "agent/energy/modelled_energy.h"

#include <algorithm>

#include "reservation/energy/power_model.h"

namespace slotshift::agent {

double ModelledJoules(const CoreReport& earlier, const CoreReport& later, absl::Duration elapsed) {
  const PowerModel model;
  double joules = 0;
  const auto spend = [&](absl::Duration time, double watts) {
    time = std::clamp(time, absl::ZeroDuration(), elapsed);
    joules += absl::ToDoubleSeconds(time) * watts;
    elapsed -= time;
  };
  spend(later.time_asleep - earlier.time_asleep, model.asleep_watts);
  for (const auto& [khz, time] : later.time_at_khz) {
    if (khz == 0) continue;
    const auto before = earlier.time_at_khz.find(khz);
    spend(before == earlier.time_at_khz.end() ? time : time - before->second,
          model.AwakeWatts(static_cast<double>(khz) / later.time_at_khz.rbegin()->first));
  }
  spend(elapsed, model.AwakeWatts(1));
  return joules;
}

}  // namespace slotshift::agent
