// Reads scenario files. Errors are InvalidArgument and give the file, line, field and cause.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "simulator/scenario.h"

namespace slotshift::sim {

// "-" is standard input. `encoding` names a legacy code page, or is empty.
absl::StatusOr<Scenario> ReadScenario(const std::string& path, const std::string& encoding);

// Takes UTF-8. Errors start with `source`. Whether the cores are feasible is for Simulate().
absl::StatusOr<Scenario> ParseScenario(const std::string& text, const std::string& source);

}  // namespace slotshift::sim
