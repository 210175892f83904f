// A whole copy of the node, to be changed as if something had happened.
#pragma once

#include <vector>

#include "agent/model/snapshot.h"

namespace slotshift::agent {

struct Sketch {
  explicit Sketch(const Snapshot& real);

  // The engine tests a vCPU only beside those that it really holds. This is its test of the
  // measured costs, for the core with these vCPUs in place of those that have their ids.
  bool CostsFit(int core, const std::vector<VcpuSpec>& changed) const;

  EngineInfo engine;
  Records records;
  Holdings holdings;
  Notes notes;
  const Snapshot node;
};

}  // namespace slotshift::agent
