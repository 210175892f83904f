// Setting energy policies.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

v1::Policy ToApi(ss_policy policy);
v1::EnergyPolicy ToApi(const PolicySpec& policy);

// Returns the cores that the request names.
absl::StatusOr<std::vector<int>> SetCorePolicies(NodeState& state,
                                                 const v1::SetPolicyRequest& request);

// Gives the engine the core's stored policy, unless it has it.
absl::Status RestorePolicy(NodeState& state, int core, const CoreReport& report);

// Sets the configuration's policy for the core, if that has changed since the last start.
absl::Status ApplyConfiguredPolicy(NodeState& state, int core);

}  // namespace slotshift::agent
