// Loading offline tables.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

absl::StatusOr<v1::LoadTableResponse> LoadCoreTable(NodeState& state,
                                                    const v1::LoadTableRequest& request);

// The same for a canonical table that has passed CheckOneCoreEach().
absl::StatusOr<v1::LoadTableResponse> ReplaceTable(NodeState& state, int core, v1::Table table,
                                                   Mode mode);

// Gives the engine the core's stored table, unless its mark shows that it has it.
absl::Status RestoreTable(NodeState& state, int core, const CoreReport& report);

}  // namespace slotshift::agent
