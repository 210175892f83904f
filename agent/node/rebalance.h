// Keeps best-effort vCPUs where the slack is.
#pragma once

#include "agent/node/state.h"

namespace slotshift::agent {

// Moves each best-effort vCPU that would get clearly more slack on another core. Aperiodic vCPUs
// move only for a job, so that their callers can rely on where they are.
void Rebalance(NodeState& state);

}  // namespace slotshift::agent
