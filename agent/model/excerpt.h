// A copy of as much of the node as it takes to place one VM, so that planning needs no lock. Its
// size depends on the cores, and only with the tenants on the other VMs.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "agent/model/snapshot.h"

namespace slotshift::agent {

// Another VM's vCPU that could change cores.
struct Tenant {
  VcpuSpec spec;
  std::string vm;
  v1::VcpuRequest request;
  // Of its terms on another core. If it runs, an event can wait on both cores and on the way, so
  // this is less than it has.
  uint32_t deadline_ticks = 0;
};

class Excerpt {
 public:
  // `held` is the VM's record, or blank. The snapshot has the cpusets of all that may be placed.
  Excerpt(const Snapshot& node, const VmRecord& held, bool with_tenants);

  const Snapshot& node() const { return node_; }
  const std::optional<std::vector<Tenant>>& tenants() const { return tenants_; }
  // Whether the node still has the room that a plan on it counts on.
  bool IsCurrent(const Snapshot& node) const;

 private:
  EngineInfo engine_;
  Records records_;
  Holdings holdings_;
  Notes notes_;
  Snapshot node_;
  std::optional<std::vector<Tenant>> tenants_;
};

}  // namespace slotshift::agent
