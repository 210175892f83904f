// A VM's record as callers see it.
#pragma once

#include <string>
#include <vector>

#include "agent/model/snapshot.h"

namespace slotshift::agent {

// Without Vcpu.delivery and Vcpu.usage.
v1::Vm DescribeVm(const Snapshot& node, const VmRecord& vm);
void SetStart(const Snapshot& node, uint64_t slot, v1::Vcpu& vcpu);

// Such as "vCPU 0 on core 1 with 1 of every 5 slots".
std::string Summary(const VmRecord& vm);

// What its owner should know about a reservation that was admitted.
std::vector<std::string> WarningsFor(const Snapshot& node, const VmRecord& vm);

// `counted` is what the engine has just reported.
v1::ListResponse DescribeVms(const Snapshot& node, const v1::ListRequest& request,
                             const std::vector<HeldVcpu>& counted);

}  // namespace slotshift::agent
