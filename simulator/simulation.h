// Plays a scenario on the module's scheduler core and the agent's negotiation.
#pragma once

#include "absl/status/statusor.h"
#include "reservation/energy/power_model.h"
#include "simulator/result.h"
#include "simulator/scenario.h"

namespace slotshift::sim {

// InvalidArgument, naming the overloaded window, if a core's tasks and jobs are infeasible.
// The power model only sets the frequency below which `combined` does not go.
absl::StatusOr<Result> Simulate(const Scenario& scenario, const PowerModel& power = {});

}  // namespace slotshift::sim
