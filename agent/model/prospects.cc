#include "agent/model/prospects.h"

#include <algorithm>

namespace slotshift::agent {

Prospects::Prospects(const Snapshot& node)
    : loads_(node.holdings.loads()),
      cpusets_(node.cpusets),
      recorded_vcpus_(node.records.vcpu_count()) {
  for (const auto& [core, costs] : node.engine.core_costs) {
    costs_[core] = {costs.switch_time, costs.wakeup, costs.host_ppm};
  }
  for (const auto& [id, job] : node.records.jobs()) jobs_.push_back(id);
  for (const auto& [id, held] : node.holdings.vcpus()) {
    if (held.thread != 0 && held.start_slot > node.now_slot) ++changing_vcpus_;
  }
}

bool Prospects::HasLessRoomThan(const Holdings& now) const {
  return std::ranges::any_of(loads_, [&](const auto& then) {
    return now.load(then.first).FreePpm() > then.second.FreePpm();
  });
}

}  // namespace slotshift::agent
