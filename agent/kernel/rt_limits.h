// Linux's two safety nets against real-time threads. Each takes a busy core away for 50 ms as soon
// as an ordinary thread waits there, which breaks every promise on it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace slotshift::agent {

// The most that may be reserved of a core whose fair server is on. It leaves room for the idle time
// of SLOTSHIFT_CONFIG_FAIR_SERVER.
inline constexpr uint32_t kCapBesideFairServerPpm = 900000;

// True if this kernel has a fair server (Linux 6.12) whose files are out of reach: under lockdown,
// or with no debugfs.
bool FairServerStaysOn();

// Switches RT throttling off for the host, and unless FairServerStaysOn() that too for these cores.
// FailedPrecondition, naming the fix, if one of them resists. The result has a sentence for each
// core that has to wait.
absl::StatusOr<std::vector<std::string>> LiftRealTimeLimits(const std::vector<int>& cores);

}  // namespace slotshift::agent
