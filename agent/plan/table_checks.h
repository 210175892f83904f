// Whether a core can take a table, and why not.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

// With the cycle and slot filled in, or blank for "no table".
absl::StatusOr<v1::Table> CanonicalTable(const Snapshot& node, v1::Table table);

// All that takes long to find out about a table, and needs no engine.
struct PreparedTable {
  int core = 0;
  v1::Table table = {};
  // Null if it names more vCPUs than a core takes.
  std::shared_ptr<const CoreTable> for_engine = {};
  // Where it leaves the core's kernel threads too little, beside the vCPUs that are there.
  std::optional<std::string> lack_of_room = {};
};

absl::StatusOr<PreparedTable> PrepareTable(const Snapshot& node, int core, v1::Table table);

// Fails if a vCPU would have entries on two cores once these cores have these tables.
absl::Status CheckOneCoreEach(const Snapshot& node, std::span<const PreparedTable> replacements);

// A refusal if the table is too large, too full or infeasible, or rules out an admitted vCPU.
// Otherwise the response is blank, and only the engine can tell whether the table fits beside what
// runs.
absl::StatusOr<v1::LoadTableResponse> CheckTable(const Snapshot& node,
                                                 const PreparedTable& prepared);

// Puts an engine's verdict into words.
v1::Refusal RefuseTable(const Snapshot& node, const CoreTable& table, ss_verdict verdict);

}  // namespace slotshift::agent
