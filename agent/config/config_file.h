// The config file: `name = value` lines and comments, then sections such as `[core 2-3]`.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/config/config.h"

namespace slotshift::agent {

// In the file's order. Names are checked, values are not.
absl::StatusOr<std::vector<Assignment>> ReadConfigFile(const std::string& path);

}  // namespace slotshift::agent
