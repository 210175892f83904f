// Finds a core for a job or a vCPU. The agent and the simulator both use it.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>

namespace slotshift::agent {

// The two things that a core can be asked about one request.
struct Bidders {
  // Read-only: how good the core's offer is, higher being better, or nothing if it refuses.
  std::function<std::optional<int64_t>(int core)> ask;
  // Tests again and commits. False if the core refuses, as it may when it has changed meanwhile.
  std::function<bool(int core)> commit;
};

// Tries the home core, if there is one. If that refuses, asks the other candidates and commits on
// the best offer, then on the next best, and so on; of equal offers the earlier candidate wins.
// Returns the core that committed.
std::optional<int> Negotiate(std::optional<int> home, std::span<const int> candidates,
                             const Bidders& bidders);

}  // namespace slotshift::agent
