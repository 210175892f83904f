// A core's table, intervals, forecast and history.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

absl::StatusOr<v1::GetScheduleResponse> DescribeSchedule(NodeState& state,
                                                         const v1::GetScheduleRequest& request);

}  // namespace slotshift::agent
