// Puts the flags and the config file together.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/config/config.h"

namespace slotshift::agent {

// Flags override the file. Errors are InvalidArgument, and name the flag or the line.
absl::StatusOr<Config> MakeConfig(const std::optional<std::string>& file,
                                  const std::vector<Assignment>& flags);

}  // namespace slotshift::agent
