// Explains why a vCPU found no core, and works out what would have fitted.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "agent/model/snapshot.h"

namespace slotshift::agent {

// What the search for a core came up against.
struct Obstacles {
  // The cores that it could have used, loaded with the VM's vCPUs that were placed before it.
  std::vector<std::pair<int, const CoreLoad*>> candidates;
  // The answers of those that were tested.
  std::map<int, ss_verdict> verdicts;
  // The engine's words, if it does not offer what was asked for.
  std::string unsupported;
  // The core that it cannot leave.
  std::optional<int> rooted_on;
  bool has_jobs = false;
};

v1::Refusal MakeRefusal(v1::Refusal::Reason reason, const std::string& message);

v1::Refusal RefuseVcpu(const Snapshot& node, const std::string& vm, const v1::VcpuRequest& vcpu,
                       const Obstacles& obstacles);

}  // namespace slotshift::agent
