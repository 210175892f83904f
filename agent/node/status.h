// The node's capacity and status.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

v1::GetCapacityResponse DescribeCapacity(const NodeState& state);
absl::StatusOr<v1::GetStatusResponse> DescribeStatus(NodeState& state);
absl::StatusOr<v1::SetPolicyResponse> DescribeCores(NodeState& state,
                                                    const std::vector<int>& cores);

}  // namespace slotshift::agent
