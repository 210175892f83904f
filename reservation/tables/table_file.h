// Offline tables as planners, spreadsheets and hypervisors write them: docs/reference/tables.md.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "reservation/tables/table_options.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift {

// What any core takes at most: windows that are open at one time, and vCPUs with entries.
inline constexpr uint32_t kMostOpenWindows = 256;
inline constexpr uint32_t kMostTableVcpus = 1024;

struct TableFile {
  v1::Table table;
  // What was ignored, each as "source:line: what".
  std::vector<std::string> warnings;
};

// A table that is well-formed and feasible. The format is told from the content. Errors are
// InvalidArgument and read "source:line: cause; fix"; an infeasible table's names the window.
absl::StatusOr<TableFile> ParseTable(absl::string_view text, absl::string_view source,
                                     const TableOptions& options = {});

// The same from a file as a user saved it, or from standard input for "-".
absl::StatusOr<TableFile> ReadTableFile(const std::string& path, const TableOptions& options = {});

}  // namespace slotshift
