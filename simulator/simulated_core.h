// One core of a scenario: the real scheduler, its guests, and a record of what it decides.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <queue>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/negotiation/local_core.h"
#include "simulator/guest.h"
#include "simulator/result.h"
#include "simulator/scenario.h"

namespace slotshift::sim {

// What all of a scenario's cores have in common.
struct Platform {
  ss_energy energy{};
  Grid grid;
  uint32_t switch_ticks = 0;
  uint32_t most_pending_arrivals = 0;
};

// Plans and arrivals must outlive it. Times in its calls and offers are slots.
class SimulatedCore {
 public:
  // At slot 0, with the plan's tasks and table admitted. Fails as Simulate() does.
  static absl::StatusOr<std::unique_ptr<SimulatedCore>> Start(const CorePlan& plan,
                                                              const Platform& platform);

  SimulatedCore(const ss_limits& limits, uint32_t cycle, const Platform& platform);
  SimulatedCore(const SimulatedCore&) = delete;
  SimulatedCore& operator=(const SimulatedCore&) = delete;

  // Both first run up to the arrival's slot, which must not have passed. `position` is its place in
  // the scenario. Ask adds nothing.
  ss_offer Ask(const Arrival& arrival, size_t position);
  bool Accept(const Arrival& arrival, size_t position);

  CoreResult Finish(uint64_t slots);

 private:
  // A time, and a position in the workers.
  using Wakeup = std::pair<uint64_t, uint32_t>;

  absl::Status Load(const CorePlan& plan);
  absl::Status LoadLine(const CorePlan& plan);
  void AddWorker(Worker worker, const std::optional<Waking>& waking, uint64_t end = SS_NEVER);
  ss_request Prepare(const Arrival& arrival, size_t position);
  void Note(const ss_outcome& outcome);
  void Note(const ss_response& response);

  // These count in ticks.
  void RunUntil(uint64_t time);
  void WakeGuests();
  void Play(const ss_decision& decision, uint64_t limit);
  void CatchUp();

  agent::LocalCore core_;
  Grid grid_;
  uint32_t full_mhz_;
  // The scheduler's own time lags behind this while it has nothing to learn, as in the module.
  uint64_t now_ = 0;
  // The worker that ran last, if it had budget left.
  std::optional<uint32_t> unfinished_;
  // One for each worker.
  std::vector<Guest> guests_;
  std::priority_queue<Wakeup, std::vector<Wakeup>, std::greater<>> wakeups_;
  CoreResult result_;
};

}  // namespace slotshift::sim
