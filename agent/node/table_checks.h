// Whether a core can take a table, and why not. Nothing here changes the node.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

// With the cycle and slot filled in, or blank for "no table".
absl::StatusOr<v1::Table> CanonicalTable(const NodeState& state, v1::Table table);

// Fails if a vCPU would have entries on two cores once these cores have these tables.
absl::Status CheckOneCoreEach(const NodeState& state, const std::map<int, v1::Table>& replacements);

// Sets the response's outcome to what loading the table would do.
absl::Status TestTable(NodeState& state, const CoreTable& table, v1::LoadTableResponse& response);

// Puts an engine's verdict into words.
v1::Refusal RefuseTable(const NodeState& state, const CoreTable& table, ss_verdict verdict);

// The typical request that this cycle makes dearest, if it costs half as much again as it need.
std::optional<std::string> CycleAdvice(const NodeState& state, uint32_t cycle_slots);

}  // namespace slotshift::agent
