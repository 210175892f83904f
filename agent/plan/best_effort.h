// Where best-effort vCPUs would find clearly more slack.
#pragma once

#include <optional>
#include <vector>

#include "agent/model/snapshot.h"

namespace slotshift::agent {

// Those that could gain from a move, the worst off first.
std::vector<VcpuId> CrowdedVcpus(const Snapshot& node);

// The core that such a vCPU should move to, if there is one.
std::optional<int> BetterCore(const Snapshot& node, VcpuId id);

}  // namespace slotshift::agent
