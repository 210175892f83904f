#include "agent/node/rebalance.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "agent/node/vm_changes.h"
#include "agent/node/vm_records.h"

namespace slotshift::agent {
namespace {

// A move costs the vCPU its caches, so it must gain a quarter. That also keeps it from swinging.
bool WorthMoving(uint32_t now_ppm, uint32_t then_ppm) { return then_ppm > now_ppm + now_ppm / 4; }

uint32_t BestOfferPpm(const NodeState& state) {
  uint32_t best_ppm = 0;
  for (const auto& [core, load] : state.enforcer.loads()) {
    if (load.online()) best_ppm = std::max(best_ppm, load.SlackEachPpm(1));
  }
  return best_ppm;
}

std::optional<int> BetterCore(const NodeState& state, const VmRecord& vm, const VcpuRecord& vcpu) {
  const uint32_t now_ppm = state.enforcer.loads().at(vcpu.core()).SlackEachPpm(0);
  std::map<int, int> siblings;
  for (const VcpuRecord& other : vm.vcpus()) siblings[other.core()] += &other != &vcpu ? 1 : 0;
  std::optional<int> best;
  uint32_t best_ppm = 0;
  for (const auto& [core, load] : state.enforcer.loads()) {
    const uint32_t then_ppm = load.SlackEachPpm(1);
    if (then_ppm > best_ppm && WorthMoving(now_ppm, then_ppm) && load.online() &&
        MayUse(vcpu.request(), core) && siblings[core] <= siblings[vcpu.core()]) {
      best = core;
      best_ppm = then_ppm;
    }
  }
  return best;
}

}  // namespace

void Rebalance(NodeState& state) {
  const uint32_t best_offer_ppm = BestOfferPpm(state);
  // The cores whose best-effort vCPUs could gain. Mostly there are none, and no vCPU is looked at.
  std::map<int, uint32_t> crowded;
  for (const auto& [core, load] : state.enforcer.loads()) {
    if (load.best_effort_vcpus() > 0 && WorthMoving(load.SlackEachPpm(0), best_offer_ppm)) {
      crowded[core] = load.SlackEachPpm(0);
    }
  }
  if (crowded.empty()) return;

  std::multimap<uint32_t, VcpuId> worst_off_first;
  for (const auto& [id, held] : state.enforcer.vcpus()) {
    if (held.spec.vcpu_class == VcpuClass::kBestEffort && crowded.contains(held.spec.core)) {
      worst_off_first.emplace(crowded.at(held.spec.core), id);
    }
  }
  for (const auto& [slack_ppm, id] : worst_off_first) {
    const auto [vm, vcpu] = state.ledger.FindByEngineId(id);
    if (vm == nullptr || !state.enforcer.InForce(vm->name(), *vcpu)) continue;
    const std::optional<int> core = BetterCore(state, *vm, *vcpu);
    if (core && state.engine->Move(id, *core).ok()) {
      RecordMove(state, id, *core, "for more slack");
      // The room that it leaves may suit one that has been passed over.
      state.needs_rebalancing = true;
    }
  }
}

}  // namespace slotshift::agent
