// The engine for hosts that cannot load the module: it programs Linux's SCHED_DEADLINE.
#pragma once

#include <memory>

#include "agent/engine/engine.h"

namespace slotshift::agent {

// Sets the host up for it, or says what to fix. It starts empty; threads that an earlier agent
// bound keep their shares meanwhile.
absl::StatusOr<std::unique_ptr<Engine>> OpenDeadlineEngine(const EngineOptions& options);

}  // namespace slotshift::agent
