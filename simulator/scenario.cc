#include "simulator/scenario.h"

#include <algorithm>
#include <utility>

namespace slotshift::sim {

uint32_t MostPendingArrivals(const Scenario& scenario) {
  std::vector<std::pair<uint64_t, int>> changes;
  for (const Arrival& arrival : scenario.arrivals) {
    changes.emplace_back(arrival.at, 1);
    changes.emplace_back(std::max(arrival.at, arrival.deadline) + 1, -1);
  }
  std::ranges::sort(changes);
  int pending = 0;
  int most = 0;
  for (const auto& [slot, change] : changes) most = std::max(most, pending += change);
  return most;
}

}  // namespace slotshift::sim
