#include "agent/energy/modelled_energy.h"

#include <algorithm>

#include "reservation/energy/power_model.h"

namespace slotshift::agent {
namespace {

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

absl::Duration TimeCounted(const CoreReport& report) {
  absl::Duration sum = report.time_asleep;
  for (const auto& [khz, time] : report.time_at_khz) sum += time;
  return sum;
}

}  // namespace

// A reload can come between the engine's last event and its report.
bool ModelledMeter::CountersFell(const Reports& reports) const {
  return std::ranges::any_of(latest_, [&](const auto& earlier) {
    return TimeCounted(reports.at(earlier.first)) < TimeCounted(earlier.second);
  });
}

void ModelledMeter::Sample(const Reports& reports, absl::Duration now) {
  const absl::Duration elapsed = latest_.empty() ? absl::ZeroDuration() : now - latest_time_;
  if (base_ && !CountersFell(reports)) {
    double joules = base_->joules;
    for (const auto& [core, report] : reports) {
      joules += ModelledJoules(base_->reports.at(core), report, now - base_->time);
    }
    // Cores are not read at one instant, so the model may take a little back; a counter must not.
    joules_ = std::max(joules_, joules);
  } else {
    const double watts = covered_ > absl::ZeroDuration()
                             ? joules_ / absl::ToDoubleSeconds(covered_)
                             : PowerModel().AwakeWatts(1) * static_cast<double>(reports.size());
    joules_ += watts * absl::ToDoubleSeconds(elapsed);
    base_ = Base{reports, now, joules_};
  }
  covered_ += elapsed;
  latest_ = reports;
  latest_time_ = now;
}

}  // namespace slotshift::agent
