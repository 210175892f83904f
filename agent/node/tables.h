// Loading offline tables.
#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

absl::StatusOr<v1::LoadTableResponse> LoadCoreTable(NodeState& state,
                                                    const v1::LoadTableRequest& request);

// Gives the engine the core's stored table, unless its mark shows that it has it.
absl::Status RestoreTable(NodeState& state, int core, const CoreReport& report);

// Loads or removes the configuration's table for the core, if that has changed since the last
// start.
absl::Status ApplyConfiguredTable(NodeState& state, int core);

}  // namespace slotshift::agent
