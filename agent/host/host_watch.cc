#include "agent/host/host_watch.h"

#include <chrono>

#include "reservation/host/host_files.h"

namespace slotshift::agent {

std::optional<HostWatch::Sight> HostWatch::LookAfter(absl::Duration age) {
  const std::lock_guard lock(mutex_);
  const absl::Duration now = absl::FromChrono(std::chrono::steady_clock::now().time_since_epoch());
  if (now - looked_monotonic_ < age) return std::nullopt;
  looked_monotonic_ = now;
  Sight sight = {.speeds = ReadCoreSpeeds(cores_), .flaws = {}};
  sight.flaws = finder_.Look(HostFiles(""), sight.speeds);
  return sight;
}

}  // namespace slotshift::agent
