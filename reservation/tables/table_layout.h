// Finds a table's values in a JSON or CSV file, without yet reading them.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace slotshift {

struct TableValue {
  std::string text;
  // From its key or column title: "ms" for `release_ms`. Empty for slots.
  std::string unit;
  size_t line = 0;
};

struct TableRow {
  size_t line = 0;
  // By "domain", "vcpu", "release", "deadline" and "wcet". Blank values are left out.
  std::map<std::string, TableValue> values;
};

struct TableLayout {
  // Wherever the file names its cycle and its slot, perhaps in every row.
  std::vector<TableValue> cycles;
  std::vector<TableValue> slots;
  std::vector<TableRow> rows;
};

absl::StatusOr<TableLayout> ReadTableLayout(absl::string_view text, absl::string_view source);

}  // namespace slotshift
