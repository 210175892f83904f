// One attempt to give each of a VM's vCPUs a core and terms, all or none.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/plan/draft.h"
#include "agent/plan/room.h"

namespace slotshift::agent {

struct VmPlan {
  // While there are any, or it needs the tenants, the rest is empty.
  std::set<Question> questions = {};
  bool needs_tenants = false;
  // If this is set, the rest is empty.
  std::optional<v1::Refusal> refusal = {};
  // In the request's order, with the threads that they have now.
  std::vector<VcpuRecord> vcpus = {};
  // For those that are new or changed, by engine id: when their promise would begin.
  std::map<VcpuId, uint64_t> start_slots = {};
  // To be made first, in this order.
  std::vector<PlannedMove> moves = {};
  std::vector<std::string> warnings = {};
};

struct Approach {
  // Each vCPU on the core that it has, or not at all.
  bool at_home = false;
  // Each vCPU on the fullest core that takes it, which finds room where there are only small gaps.
  // Otherwise on different cores, so that they can run at the same time.
  bool tight = false;
  // The NUMA nodes to keep to. Empty for any.
  std::set<int> numa_nodes = {};
  // Those that may be moved, or null, and the effort that all searches for moves may take.
  const std::vector<Tenant>* tenants = nullptr;
  uint64_t effort = 0;
  bool splits = false;
};

// A plan with a refusal may have questions too: it then rests on an answer that was assumed.
absl::StatusOr<VmPlan> AttemptVm(const Snapshot& node, const v1::VmRequest& request,
                                 const VmRecord& held, const Approach& approach,
                                 Findings& findings);

}  // namespace slotshift::agent
