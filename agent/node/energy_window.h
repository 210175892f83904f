// A while in which every core runs under a policy that is not stored, or under stock Linux, so
// that its energy can be compared. The store never hears of it, so reconciling undoes it.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/node/state.h"

namespace slotshift::agent {

struct EnergyWindow {
  // Counters at one moment.
  struct Reading {
    absl::Duration time;
    // In the order of the meter's packages.
    std::vector<uint64_t> used_uj;
    std::optional<absl::Duration> asleep;
    // By the vCPUs that have a thread.
    std::map<VcpuId, absl::Duration> cpu_times;
    std::map<VcpuId, uint64_t> broken_promises;
  };

  RaplMeter meter;
  // Unset under stock Linux.
  std::optional<PolicySpec> policy{};
  std::string governor{};
  std::vector<std::pair<ThreadIdentity, std::vector<int>>> former_affinities{};
  // Why it was closed early.
  absl::Status interruption{};
};

// Opens it, unless the request is a dry run. After an error all is as it was.
absl::StatusOr<std::shared_ptr<EnergyWindow>> OpenWindow(NodeState& state,
                                                         const v1::MeasureEnergyRequest& request);
// Aborted if the cores no longer run as the window has it.
absl::StatusOr<EnergyWindow::Reading> ReadWindow(NodeState& state, EnergyWindow& window);
v1::MeasureEnergyResponse DescribeWindow(const NodeState& state, const EnergyWindow& window,
                                         const EnergyWindow::Reading& first,
                                         const EnergyWindow::Reading& last);
// Puts everything back, unless that has been done.
absl::Status CloseWindow(NodeState& state, const EnergyWindow& window);

// A measurement gives way to the node's own work. `why` is for its caller.
void InterruptWindow(NodeState& state, absl::string_view why);
// The same, only if the window keeps the engine from making promises.
void InterruptStockLinux(NodeState& state, absl::string_view why);

// After a window, also one that an earlier agent has left open.
absl::Status RestoreGovernors(NodeState& state);

}  // namespace slotshift::agent
