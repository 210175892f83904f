// Brings the engine back in line with the ledger: after a restart of the agent or the host, a
// reload of the module, a core going or coming, or events that were lost.
#pragma once

#include "absl/status/status.h"
#include "agent/node/state.h"

namespace slotshift::agent {

// It never disturbs what the engine already holds as recorded. What cannot be restored is kept, and
// listed in state.notes.unmet or state.notes.problems. VMs that need other cores are queued for
// Rehome().
absl::Status Reconcile(NodeState& state);

// Whether an earlier Reconcile() left something to try again.
bool HasUnrestored(const NodeState& state);

// Tries that again, or queues it for Rehome(), if anything has changed that could help.
void RetryUnrestored(NodeState& state);

}  // namespace slotshift::agent
