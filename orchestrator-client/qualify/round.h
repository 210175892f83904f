// Fills cores with one mix, and has its witnesses measure it.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/qualify/host_load.h"
#include "orchestrator-client/qualify/results.h"

namespace slotshift::qualify {

// In a longer one, a bad second would not show in the work.
inline constexpr absl::Duration kLongestWindow = absl::Seconds(10);

// What the rounds share.
struct Stage {
  // The first few are started when they are first needed, and serve in every round.
  absl::StatusOr<Witness*> WitnessNumber(size_t number);

  const Client& agent;
  const std::string image;
  // Called with the length of each window that is over.
  const std::function<void(absl::Duration)> on_window;
  // By core: see TurboFactor().
  std::map<int, double> turbo = {};
  std::vector<std::unique_ptr<Witness>> witnesses = {};
};

// Aborted if one of the cores has a promise to keep besides ours, which are given by their cores.
absl::Status CheckNoOthers(const Client& agent, const std::vector<int>& cores,
                           const std::multiset<uint32_t>& ours);

// Adds to the round. It releases all that it reserves, and stops if another VM comes to its cores.
absl::Status PlayRound(Stage& stage, const Mix& mix, const std::vector<int>& cores, HostLoad& load,
                       absl::Duration time, Round& round);

}  // namespace slotshift::qualify
