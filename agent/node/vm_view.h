// A VM's record as callers see it.
#pragma once

#include <string>
#include <vector>

#include "agent/node/state.h"

namespace slotshift::agent {

// Without Vcpu.delivery and Vcpu.usage.
v1::Vm DescribeVm(const NodeState& state, const VmRecord& vm);
void SetStart(const NodeState& state, uint64_t slot, v1::Vcpu& vcpu);

// Such as "vCPU 0 on core 1 with 1 of every 5 slots".
std::string Summary(const VmRecord& vm);

// What its owner should know about a reservation that was granted.
std::vector<std::string> WarningsFor(const NodeState& state, const VmRecord& vm);

absl::StatusOr<v1::ListResponse> ListVms(NodeState& state, const v1::ListRequest& request);

}  // namespace slotshift::agent
