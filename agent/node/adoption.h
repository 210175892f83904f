// Keeps VMs running whose records were lost with the store.
#pragma once

#include "agent/node/state.h"

namespace slotshift::agent {

// Makes records for the engine's bound vCPUs whose ids the store has never seen. Their requests are
// not known, so what they were promised stands in for them.
void AdoptRunningVms(NodeState& state);

}  // namespace slotshift::agent
