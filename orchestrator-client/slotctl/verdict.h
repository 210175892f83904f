// Whether promises hold just now: a vCPU's, and all of a node's.
#pragma once

#include <string>
#include <vector>

#include "slotshift/v1/status.pb.h"

namespace slotshift::client {

// Such as "ok", "BROKEN" or "not started". What needs an operator is in capitals.
std::string StateOf(const v1::Vm& vm, const v1::Vcpu& vcpu);

// What is wrong with it, each beginning with its name.
std::vector<std::string> ProblemsOf(const v1::Vm& vm);

struct NodeVerdict {
  // Not if one is broken or not in force, or if a domain runs without the one that it asks for.
  bool all_hold = false;
  // One sentence.
  std::string line;
};

NodeVerdict JudgeNode(const v1::GetStatusResponse& status, const v1::ListResponse& held);

}  // namespace slotshift::client
