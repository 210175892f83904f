// Hands vCPU threads to the engine.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "agent/node/follower_terms.h"
#include "agent/node/state.h"

namespace slotshift::agent {

// Checks the request against the reservation, and that each thread is the vCPU that it claims.
absl::StatusOr<VcpuThreads> VerifyThreads(const NodeState& state, const v1::BindRequest& request);

// All or none.
absl::StatusOr<v1::BindResponse> BindThreads(NodeState& state, const std::string& name,
                                             const VcpuThreads& threads);

// When the promise of every vCPU of the VM will have begun, on CLOCK_MONOTONIC. FailedPrecondition
// if that is too long to wait.
absl::StatusOr<absl::Duration> StartToAwait(const NodeState& state, const std::string& name);

}  // namespace slotshift::agent
