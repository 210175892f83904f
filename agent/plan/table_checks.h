// Whether a core can take a table, and why not.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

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

// For a table that its core can take: a costly cycle, and too little room for breathers.
std::vector<std::string> TableWarnings(const Snapshot& node,
                                       const std::shared_ptr<const CoreTable>& table);

}  // namespace slotshift::agent
