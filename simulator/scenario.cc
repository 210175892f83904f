#include "simulator/scenario.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace slotshift::sim {
namespace {

// Calls visit(waking, end) for each guest that halts, with the slot from which it wakes no more.
template <typename Visit>
void ForEachWaking(const Scenario& scenario, const Visit& visit) {
  for (const CorePlan& plan : scenario.cores) {
    for (const Task& task : plan.tasks) {
      if (task.waking) visit(*task.waking, scenario.slots);
    }
  }
  for (const Arrival& arrival : scenario.arrivals) {
    if (arrival.waking) visit(*arrival.waking, std::min(scenario.slots, arrival.deadline));
  }
}

}  // namespace

std::vector<std::string> PolicyNames() {
  std::vector<std::string> names;
  names.reserve(SS_POLICY_COUNT);
  for (int policy = 0; policy < SS_POLICY_COUNT; ++policy) {
    names.emplace_back(ss_policy_of(static_cast<ss_policy>(policy))->name);
  }
  return names;
}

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

double MostWakeups(const Scenario& scenario) {
  double count = 0;
  ForEachWaking(scenario, [&](const Waking& waking, uint64_t end) {
    const double span = std::max(0.0, static_cast<double>(end) - waking.first);
    count +=
        waking.every > 0 ? std::ceil(span / waking.every) : static_cast<double>(waking.at.size());
  });
  for (const CorePlan& plan : scenario.cores) {
    for (const Task& task : plan.tasks) {
      if (task.events) count += static_cast<double>(scenario.slots) / task.events->period;
    }
  }
  return count;
}

Grid GridFor(const Scenario& scenario) {
  bool fine = scenario.switch_cost > 0;
  ForEachWaking(scenario, [&](const Waking& /*waking*/, uint64_t /*end*/) { fine = true; });
  for (const CorePlan& plan : scenario.cores) {
    for (const Task& task : plan.tasks) fine |= task.events.has_value();
  }
  return {.slot_bits = fine ? SS_MAX_SLOT_BITS : 0};
}

}  // namespace slotshift::sim
