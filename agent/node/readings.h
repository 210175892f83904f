// Asks the engine and the meters for what the views need.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "agent/node/state.h"
#include "agent/view/schedule.h"
#include "agent/view/status.h"

namespace slotshift::agent {

absl::StatusOr<CoreReports> ReadCores(NodeState& state, const std::vector<int>& cores);
// Keeps what a counter that wraps, or an engine that starts anew, would lose.
void SampleEnergy(NodeState& state);
absl::StatusOr<v1::GetStatusResponse> ReadStatus(NodeState& state);
absl::StatusOr<v1::ListResponse> ReadVms(NodeState& state, const v1::ListRequest& request);
absl::StatusOr<Schedule> ReadSchedule(NodeState& state, const v1::GetScheduleRequest& request);

}  // namespace slotshift::agent
