// One core of a scenario: the real scheduler, and a record of what it decides.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "agent/negotiation/local_core.h"
#include "simulator/result.h"
#include "simulator/scenario.h"

namespace slotshift::sim {

class SimulatedCore {
 public:
  // At slot 0, with the plan's tasks and table admitted. Fails as Simulate() does.
  static absl::StatusOr<std::unique_ptr<SimulatedCore>> Start(const CorePlan& plan,
                                                              const ss_energy& energy,
                                                              uint32_t most_pending_arrivals);

  SimulatedCore(const ss_limits& limits, uint32_t cycle);
  SimulatedCore(const SimulatedCore&) = delete;
  SimulatedCore& operator=(const SimulatedCore&) = delete;

  // Both first run up to the arrival's slot, which must not have passed. `position` is its place in
  // the scenario. Ask changes nothing else.
  ss_offer Ask(const Arrival& arrival, size_t position);
  bool Accept(const Arrival& arrival, size_t position);

  CoreResult Finish(uint64_t slots);

 private:
  absl::Status Load(const CorePlan& plan);
  ss_request Prepare(const Arrival& arrival, size_t position);
  void RunUntil(uint64_t slot);

  agent::LocalCore core_;
  CoreResult result_;
};

}  // namespace slotshift::sim
