// Finds out whether the module hears a guest's interrupts on this host, which deadlines rest on.
#pragma once

#include "absl/status/statusor.h"
#include "agent/engine/engine.h"

namespace slotshift::agent {

// Tries it on an empty core, with a guest that spins below its timer. A failure takes a second.
absl::StatusOr<bool> HearsGuests(Engine& engine, const EngineOptions& options, int core);

// What a reservation with a deadline is refused with otherwise.
absl::Status RefuseForDeafness();

}  // namespace slotshift::agent
