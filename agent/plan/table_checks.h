// Whether a core can take a table, and why not.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

// With the cycle and slot filled in, or blank for "no table".
absl::StatusOr<v1::Table> CanonicalTable(const Snapshot& node, v1::Table table);

// Fails if a vCPU would have entries on two cores once these cores have these tables.
absl::Status CheckOneCoreEach(const Snapshot& node, const std::map<int, v1::Table>& replacements);

// A refusal if the table is infeasible or rules out an admitted vCPU. Otherwise the response is
// blank, and only the engine can tell whether the table fits beside what runs.
absl::StatusOr<v1::LoadTableResponse> CheckTable(const Snapshot& node, const CoreTable& table);

// Puts an engine's verdict into words.
v1::Refusal RefuseTable(const Snapshot& node, const CoreTable& table, ss_verdict verdict);

// The typical request that this cycle makes dearest, if it costs half as much again as it need.
std::optional<std::string> CycleAdvice(const Snapshot& node, uint32_t cycle_slots);

}  // namespace slotshift::agent
