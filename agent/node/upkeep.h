// What the node does with nobody asking.
#pragma once

#include "absl/time/time.h"
#include "agent/node/state.h"

namespace slotshift::agent {

void TakeEngineEvents(NodeState& state);

// Takes in the engine's events and releases what has expired, so that a call sees the present.
void CatchUp(NodeState& state);

// Does whatever else is due, and returns the time until more is. On a quiet node that is never.
// It may give way to other callers.
absl::Duration DoUpkeep(NodeState& state);

}  // namespace slotshift::agent
