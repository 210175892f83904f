// Plans a VM's place with the engine's answers.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/state.h"
#include "agent/plan/placement.h"

namespace slotshift::agent {

// As PlanVm(), with no question left open. It changes nothing.
absl::StatusOr<VmPlan> PlaceVm(NodeState& state, const v1::VmRequest& request,
                               const VmRecord& held);

}  // namespace slotshift::agent
