#include "agent/host/host_watch.h"

#include <chrono>

#include "absl/time/clock.h"
#include "reservation/host/host_files.h"

namespace slotshift::agent {
namespace {

constexpr absl::Duration kDetourLookPeriod = absl::Seconds(5);

absl::Duration Monotonic() {
  return absl::FromChrono(std::chrono::steady_clock::now().time_since_epoch());
}

}  // namespace

std::optional<HostWatch::Sight> HostWatch::LookAfter(absl::Duration age) {
  const std::lock_guard lock(mutex_);
  const absl::Duration now = Monotonic();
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

HostWatch::Detours HostWatch::RecentDetours() {
  const std::lock_guard lock(mutex_);
  if (const absl::Duration now = Monotonic(); now - detours_monotonic_ >= kDetourLookPeriod) {
    detours_monotonic_ = now;
    detours_ = {FindCardDetours(HostFiles("")), FindPassThroughDetours(HostFiles(""), cores_)};
  }
  return detours_;
}

}  // namespace slotshift::agent
