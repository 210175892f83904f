// A core's table, intervals, forecast and history.
#pragma once

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "agent/model/snapshot.h"

namespace slotshift::agent {

// What it takes from the node to describe a schedule, which is slow if that is long.
struct Schedule {
  // Without its lists.
  v1::GetScheduleResponse response;
  CoreLoad load;
  Plan plan;
  std::vector<Span> history;
  // The VM and the number of each vCPU in those.
  std::map<VcpuId, std::pair<std::string, uint32_t>> names = {};
};

Schedule GatherSchedule(const Snapshot& node, int core, Plan plan, std::vector<Span> history);

v1::GetScheduleResponse DescribeSchedule(const Schedule& schedule,
                                         const v1::GetScheduleRequest& request);

}  // namespace slotshift::agent
