// VMs whose promise is not in force, and finding them a place again.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "agent/node/placing.h"
#include "agent/node/state.h"

namespace slotshift::agent {

bool IsInForce(const NodeState& state, const VmRecord& vm);

// Whether it has been tried in vain, and announced as without its promise.
bool IsHomeless(const NodeState& state, const std::string& name);

// Plans and commits a stored VM's place. FailedPrecondition if it does not fit, and Unavailable if
// it may once something has passed.
absl::Status PlaceAgain(NodeState& state, const VmRecord& before, Search search, Locking locking);

// Lists the VM as unmet, to be tried by Rehome(), or announces that it is in force again.
void NoteStanding(NodeState& state, const std::string& name);

// Has Rehome() try every VM that is unmet.
void QueueHomeless(NodeState& state);
// Does so at once if room was freed. For other changes, and for VMs that only had to wait, it looks
// as often as costs next to nothing.
void QueueHomelessIfWorthwhile(NodeState& state);

// Tries the queued VMs for up to a second. It lets go of the node's lock while it plans, so the
// caller holds NodeState::turn too.
void Rehome(NodeState& state);

}  // namespace slotshift::agent
