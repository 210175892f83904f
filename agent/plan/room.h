// Finds the fewest moves of other VMs' vCPUs that make room for one more.
//
// The engine moves one vCPU at a time, so each must fit where it goes before the next sets out. To
// free a core, one of its tenants goes to another, which may have to be freed for it first, and so
// on. The search tries one move, then two, and so on, until its effort is spent.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "agent/model/excerpt.h"
#include "agent/plan/draft.h"

namespace slotshift::agent {

struct PlannedMove {
  // Where it is now.
  Tenant tenant;
  int core = 0;

  VcpuSpec Arrived() const {
    VcpuSpec spec = tenant.spec;
    spec.core = core;
    spec.terms.deadline_ticks = tenant.deadline_ticks;
    return spec;
  }
  v1::Move Described() const;
};

struct RoomWanted {
  // The vCPU as it would be on each core that it may use.
  std::vector<VcpuSpec> choices;
  // What the draft has taken away, but the engine holds until the moves are made.
  std::vector<VcpuSpec> lingering;
  // Tenants that have moved already.
  std::set<VcpuId> settled;
  uint64_t effort = 0;
};

struct Room {
  int core = 0;
  std::vector<PlannedMove> moves;
};

std::optional<Room> FindRoom(const Draft& draft, const std::vector<Tenant>& tenants,
                             const RoomWanted& wanted);

}  // namespace slotshift::agent
