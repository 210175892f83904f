#include "agent/node/rebalance.h"

#include <optional>

#include "agent/book/moves.h"
#include "agent/plan/best_effort.h"

namespace slotshift::agent {

void Rebalance(NodeState& state) {
  for (const VcpuId id : CrowdedVcpus(state.snapshot())) {
    state.lock.GiveWay();
    const auto [vm, vcpu] = state.records().FindByEngineId(id);
    if (vm == nullptr) continue;
    const std::optional<int> core = BetterCore(state.snapshot({vcpu->request().partition()}), id);
    if (core && state.engine->Move(id, *core).ok()) {
      RecordMove(state, id, *core, "for more slack");
      // The room that it leaves may suit one that has been passed over.
      state.needs_rebalancing = true;
    }
  }
}

}  // namespace slotshift::agent
