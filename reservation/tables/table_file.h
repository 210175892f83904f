// Offline tables as planners and spreadsheets write them, in JSON or CSV. See docs/tables.md.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift {

struct TableOptions {
  // The node's slot. Times with a unit are counted in it, and a file that names another is refused.
  // Without it the file's own holds, or else 1 ms.
  std::optional<absl::Duration> slot{};
  // For a file that names no cycle. A file that names another is refused.
  std::optional<uint32_t> cycle_slots{};
  // For a file in a legacy code page.
  std::string encoding{};
};

// A table that is well-formed and feasible. The format is told from the content. Errors are
// InvalidArgument and read "source:line: cause; fix"; an infeasible table's names the window.
absl::StatusOr<v1::Table> ParseTable(absl::string_view text, absl::string_view source,
                                     const TableOptions& options = {});

// The same from a file as a user saved it, or from standard input for "-".
absl::StatusOr<v1::Table> ReadTableFile(const std::string& path, const TableOptions& options = {});

}  // namespace slotshift
