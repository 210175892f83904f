// Linux's two safety nets against real-time threads. Each takes a busy core away for 50 ms as soon
// as an ordinary thread waits there, which breaks every promise on it.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace slotshift::agent {

// Switches RT throttling off for the host, and the fair server (Linux 6.12) for these cores.
// FailedPrecondition, naming the fix, if one of them stays on. The result has a sentence for each
// thing that could not be checked.
absl::StatusOr<std::vector<std::string>> LiftRealTimeLimits(const std::vector<int>& cores);

}  // namespace slotshift::agent
