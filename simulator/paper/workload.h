// The workloads of the paper's power experiment.
#pragma once

#include <cstdint>

#include "simulator/scenario.h"

namespace slotshift::sim {

// Loads are percent of each core.
struct Load {
  // Periodic tasks.
  int scheduled = 0;
  // Jobs that arrive at run time.
  int arriving = 0;

  bool operator==(const Load&) const = default;
};

inline constexpr int kLeastScheduledPercent = 10;
inline constexpr int kMostScheduledPercent = 90;
inline constexpr int kMostArrivingPercent = 70;

struct WorkloadSpec {
  Load load;
  int cores = 15;
  // Tells the cases of one load apart.
  int number = 0;
  uint32_t seed = 1;
};

// The same scenario for the same spec, on any machine. Its policy is bss.
Scenario PaperWorkload(const WorkloadSpec& spec);

}  // namespace slotshift::sim
