// The engine that enforces reservations with slotshift.ko.
#pragma once

#include <memory>

#include "agent/engine/engine.h"

namespace slotshift::agent {

// Configures the module, or adopts what it already holds. FailedPrecondition, naming the fix, if
// the module is not loaded or holds reservations on another grid or on other cores.
absl::StatusOr<std::unique_ptr<Engine>> OpenKernelEngine(const EngineOptions& options);

}  // namespace slotshift::agent
