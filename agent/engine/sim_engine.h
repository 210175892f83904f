// The engine that admits as the module would, and enforces nothing.
#pragma once

#include <memory>

#include "agent/engine/engine.h"

namespace slotshift::agent {

// Any core numbers will do. It starts empty, and never touches a thread.
absl::StatusOr<std::unique_ptr<Engine>> OpenSimEngine(const EngineOptions& options);

}  // namespace slotshift::agent
