// Gives the module something to measure a core by, before any VM depends on the result.
#pragma once

#include <vector>

#include "absl/status/status.h"
#include "agent/engine/engine.h"

namespace slotshift::agent {

// On each of these empty cores in turn, two guests spin and a third wakes, until it is measured.
absl::Status Rehearse(Engine& engine, const EngineOptions& options, const std::vector<int>& cores);

}  // namespace slotshift::agent
