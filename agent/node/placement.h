// Chooses a core and a budget for each of a VM's vCPUs, all or none. It changes nothing.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

struct VmPlan {
  // If this is set, the rest is empty.
  std::optional<v1::Refusal> refusal;
  // In the request's order, with the threads that they have now.
  std::vector<VcpuRecord> vcpus;
  // For those that are new or changed, by engine id: when their promise would begin.
  std::map<VcpuId, uint64_t> start_slots;
};

// `request` is canonical. `held` is what the VM has now, or blank. vCPUs stay where they are if
// they can, and running periodic ones always do unless their core is offline.
absl::StatusOr<VmPlan> PlanVm(NodeState& state, const v1::VmRequest& request, const VmRecord& held);

}  // namespace slotshift::agent
