// Explains why a vCPU found no core.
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
  // Those that it could have used too, but for their flaws.
  std::vector<int> unfit;
  // The answers of those that were tested.
  std::map<int, ss_verdict> verdicts;
  // The engine's words, if it does not offer what was asked for.
  std::string unsupported;
  // The core that it cannot leave.
  std::optional<int> rooted_on;
  bool has_jobs = false;
  // It runs on two cores.
  bool is_split = false;
};

v1::Refusal MakeRefusal(v1::Refusal::Reason reason, const std::string& message);

v1::Refusal RefuseVcpu(const Snapshot& node, const std::string& vm, const v1::VcpuRequest& vcpu,
                       const Obstacles& obstacles);
// For running vCPUs whose new terms fit together, but none of them beside the others' old ones.
v1::Refusal RefuseSwap(const std::string& vm);

v1::Refusal RefuseForVcpuLimit(const std::string& vm);

// Such as "20% within 10ms".
std::string InWords(const Demand& demand);

}  // namespace slotshift::agent
