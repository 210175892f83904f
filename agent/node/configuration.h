// Applies the configuration's tables and policies, where they have changed since the last start.
#pragma once

#include "absl/status/status.h"
#include "agent/node/state.h"

namespace slotshift::agent {

// After a failure, the next start takes back whatever part its configuration no longer asks for.
absl::Status ApplyConfiguration(NodeState& state);

}  // namespace slotshift::agent
