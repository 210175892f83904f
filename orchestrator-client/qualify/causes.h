// Why a witness did not get what it was promised.
#pragma once

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/qualify/results.h"

namespace slotshift::qualify {

// The worst that the agent has kept since that time, of the kind that the witness has counted.
absl::StatusOr<std::optional<v1::Shortfall>> BrokenPromiseBehind(const Client& agent,
                                                                 const Outcome& outcome,
                                                                 absl::Time since);

// One for each cause in the round.
std::vector<Finding> FindingsOf(const Round& round);

// Of a witness that had its core to itself, beside the pace of one on a housekeeping CPU.
std::optional<Finding> FindHiddenCap(const Outcome& lone, uint32_t reference_loop_ps, double turbo);

}  // namespace slotshift::qualify
