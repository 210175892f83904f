// Plans a VM's place with the engine's answers, and makes the room that the plan needs.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "agent/node/state.h"
#include "agent/plan/placement.h"

namespace slotshift::agent {

struct Placing {
  // With no question left open.
  VmPlan plan;
  // The node has changed meanwhile. The plan is a true answer, but is not to be committed.
  bool is_stale = false;
  // A refusal may pass with time alone.
  bool met_a_busy_core = false;
};

// Whether others get the node's lock meanwhile.
enum class Locking { kHold, kLetGo };

// As PlanVm(), and it changes nothing.
absl::StatusOr<Placing> PlaceVm(NodeState& state, const v1::VmRequest& request,
                                const VmRecord& held, Search search, Locking locking);

// Makes a plan's moves. Each leaves every promise in force, so those before a failure stay.
// Aborted if a core refuses.
absl::Status MakeMoves(NodeState& state, const VmPlan& plan, const std::string& for_vm);

// A running vCPU moves with a shortened deadline: see Tenant. This gives those that have arrived
// theirs back, so that their new cores can take more. True if some have yet to get it.
bool RestoreDeadlines(NodeState& state);

}  // namespace slotshift::agent
