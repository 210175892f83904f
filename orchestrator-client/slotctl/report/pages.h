// The two sources of `slotctl report`. `slots` is how many each timeline shows.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "orchestrator-client/client.h"
#include "report/page.h"

namespace slotshift::client {

absl::StatusOr<report::Page> NodePage(const Client& agent, uint32_t slots);

// Reads what `slotsim run --json` printed. Timelines start at the slot `from`.
absl::StatusOr<report::Page> SimulationPage(const std::string& path, uint64_t from, uint32_t slots);

}  // namespace slotshift::client
