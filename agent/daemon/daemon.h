// Puts slotshiftd together.
#pragma once

#include "absl/status/status.h"
#include "agent/config/config.h"

namespace slotshift::agent {

// Serves until SIGTERM or SIGINT, and leaves every reservation in force. Call it before any thread
// is started.
absl::Status RunDaemon(const Config& config);

}  // namespace slotshift::agent
