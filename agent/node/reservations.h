// Reserve, Release and expiry.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/follower_terms.h"
#include "agent/node/state.h"

namespace slotshift::agent {

// It lets go of the node's lock while it plans.
absl::StatusOr<v1::ReserveResponse> ReserveVm(NodeState& state, const v1::ReserveRequest& request,
                                              const FollowerTerms& terms);
absl::StatusOr<v1::ReleaseResponse> ReleaseVm(NodeState& state, const v1::ReleaseRequest& request);

// Releases what nobody claimed in time, and returns the time until the next is due.
absl::Duration ExpireVms(NodeState& state);

}  // namespace slotshift::agent
