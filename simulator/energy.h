// Modelled energy: of a run, and the least that any schedule of its jobs could use.
// Both are mean watts a core, so they do not depend on the length of the run.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "reservation/energy/power_model.h"
#include "simulator/result.h"
#include "simulator/scenario.h"

namespace slotshift::sim {

// A sleeping core is awake again `wake_slots` (below 1) before its next slot.
double MeanWatts(const Scenario& scenario, const Result& result, const PowerModel& power,
                 double wake_slots = 0);

struct Demand {
  uint64_t release = 0;
  uint64_t deadline = 0;
  uint32_t wcet = 0;
};

// What the Yao-Demers-Shenker schedule of feasible jobs on one core draws over `slots`, if it may
// mix any two operating points, sleep included, at no cost.
double LeastWatts(std::vector<Demand> jobs, uint64_t slots,
                  std::span<const uint32_t> frequencies_mhz, const PowerModel& power);

// The same for the jobs that a run placed on each core and that were due within it.
double LeastWatts(const Scenario& scenario, const Result& result, const PowerModel& power);

}  // namespace slotshift::sim
