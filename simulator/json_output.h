// Scenarios and results as JSON. docs/reference/simulator.md describes both.
#pragma once

#include <ostream>

#include "reservation/energy/power_model.h"
#include "simulator/result.h"
#include "simulator/scenario.h"

namespace slotshift::sim {

// For the paper's workloads, in which no guest halts. ParseScenario() reads it back.
void WriteScenarioJson(const Scenario& scenario, std::ostream& out);

void WriteResultJson(const Scenario& scenario, const Result& result, const PowerModel& power,
                     std::ostream& out);

}  // namespace slotshift::sim
