// Loading offline tables.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/state.h"
#include "agent/plan/table_checks.h"

namespace slotshift::agent {

// It lets go of the node's lock while it reads the table.
absl::StatusOr<v1::LoadTableResponse> LoadCoreTable(NodeState& state, v1::LoadTableRequest request);

// The same for a table that has passed CheckOneCoreEach().
absl::StatusOr<v1::LoadTableResponse> ReplaceTable(NodeState& state, PreparedTable table,
                                                   Mode mode);

// Gives the engine the core's stored table, unless its mark shows that it has it. Unavailable if
// an earlier one has yet to begin.
absl::Status RestoreTable(NodeState& state, int core, const CoreReport& report);

}  // namespace slotshift::agent
