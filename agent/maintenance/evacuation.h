// Plans the moves that empty some cores.
#pragma once

#include <set>
#include <vector>

#include "agent/maintenance/sketch.h"
#include "agent/plan/room.h"
#include "slotshift/v1/maintenance.pb.h"

namespace slotshift::agent {

struct Evacuation {
  // While there are any, the rest rests on answers that were assumed.
  std::set<Question> questions = {};
  // In this order. Those of best-effort and aperiodic vCPUs come last.
  std::vector<PlannedMove> moves = {};
  std::vector<v1::DrainResponse::Obstacle> obstacles = {};
};

// The sketch has these cores as drained.
Evacuation PlanEvacuation(const Sketch& sketch, const std::set<int>& cores, Findings& findings);

}  // namespace slotshift::agent
