// Keeps a second agent away from what this one uses.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

// Creates the file and its folder, and holds the lock while the descriptor is open. AlreadyExists,
// naming `resource`, if another process has it.
absl::StatusOr<Descriptor> LockFile(const std::string& path, absl::string_view resource);

}  // namespace slotshift::agent
