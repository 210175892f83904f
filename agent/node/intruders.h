// Other programs' threads on the managed cores: whose they are, and telling of them.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "agent/node/state.h"

namespace slotshift::agent {

// The held VM or libvirt domain that a thread works for, or empty. It waits neither for libvirt,
// which may be waiting for a hook, nor for a lock of that process, which may be starved.
std::string VmOfThread(const Records& records, const HostThread& thread);

// Raises an event for each that is new.
void AnnounceIntruders(NodeState& state);

// Lists those of this moment with their cores, and as problems.
absl::Status AddIntruders(NodeState& state, v1::GetStatusResponse& status);

}  // namespace slotshift::agent
