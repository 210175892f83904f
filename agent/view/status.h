// The node's capacity and status.
#pragma once

#include <map>

#include "agent/model/snapshot.h"
#include "reservation/energy/core_speed.h"
#include "reservation/host/packet_path.h"

namespace slotshift::agent {

using CoreReports = std::map<int, CoreReport>;

v1::GetCapacityResponse DescribeCapacity(const Snapshot& node);
// From a report of every managed core. Without the start time and the energy.
v1::GetStatusResponse DescribeStatus(const Snapshot& node, const CoreReports& reports);
// Those that have a report.
void AddSpeeds(const CoreSpeeds& speeds, v1::GetStatusResponse& status);
void AddDetours(const std::vector<Detour>& detours, v1::GetStatusResponse& status);
v1::SetPolicyResponse DescribeCores(const Snapshot& node, const CoreReports& reports);

}  // namespace slotshift::agent
