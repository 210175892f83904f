#include "agent/host/host_watch.h"

#include <chrono>

#include "absl/time/clock.h"
#include "reservation/host/host_files.h"

namespace slotshift::agent {

std::optional<HostWatch::Sight> HostWatch::LookAfter(absl::Duration age) {
  const std::lock_guard lock(mutex_);
  const absl::Duration now = absl::FromChrono(std::chrono::steady_clock::now().time_since_epoch());
  if (now - looked_monotonic_ < age) return std::nullopt;
  const bool is_first = std::exchange(looked_monotonic_, now) == -absl::InfiniteDuration();
  Sight sight = {.speeds = ReadCoreSpeeds(cores_), .flaws = {}};
  sight.flaws = finder_.Look(HostFiles(""), sight.speeds);
  // A first look has only the mean since the boot to judge a CPU by.
  if (is_first && finder_.watches_cpus()) {
    absl::SleepFor(FlawFinder::kTimeToJudge);
    sight.flaws = finder_.Look(HostFiles(""), sight.speeds);
  }
  return sight;
}

}  // namespace slotshift::agent
