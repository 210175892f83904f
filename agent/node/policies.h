// Setting energy policies.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

v1::Policy ToApi(ss_policy policy);
v1::EnergyPolicy ToApi(const PolicySpec& policy);

// An unset policy becomes bss, and the fields that a policy ignores are cleared.
v1::EnergyPolicy CanonicalPolicy(const v1::EnergyPolicy& policy);
bool SamePolicy(const v1::EnergyPolicy& a, const v1::EnergyPolicy& b);

// Returns the cores that the request names.
absl::StatusOr<std::vector<int>> SetCorePolicies(NodeState& state,
                                                 const v1::SetPolicyRequest& request);

// Gives the engine the core's stored policy, unless it has it.
absl::Status RestorePolicy(NodeState& state, int core, const CoreReport& report);

}  // namespace slotshift::agent
