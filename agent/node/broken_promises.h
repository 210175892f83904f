// Follows each vCPU from its first broken promise until it has had none for a while. Its cause is
// put into words at once, as a thread may be gone and a cap lifted by the time that somebody asks.
#pragma once

#include <vector>

#include "agent/node/state.h"

namespace slotshift::agent {

// Takes note of the broken promises that are new in what the engine has just reported, and raises
// events.
void NoteBrokenPromises(NodeState& state, const std::vector<HeldVcpu>& counted);

// Ends those that have stopped. Returns the time until the next one may.
absl::Duration EndBrokenPromises(NodeState& state);

}  // namespace slotshift::agent
