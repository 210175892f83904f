// Proves the host that it runs on, with witnesses on cores that are empty.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/qualify/results.h"

namespace slotshift::qualify {

inline constexpr absl::Duration kShortestDuration = absl::Seconds(2);

struct Options {
  // The time for which it measures. Starting witnesses comes on top.
  absl::Duration duration;
  // Empty for all that are empty.
  std::vector<int> cores;
  std::string witness_image;
  // With the round, and the time that has been measured so far.
  std::function<void(const std::string&, absl::Duration)> on_progress;
};

// An error if it could not be tried. The host has passed if there are no findings.
absl::StatusOr<Qualification> Qualify(const Client& agent, const Options& options);

}  // namespace slotshift::qualify
