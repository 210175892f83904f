// Broken promises and intruders as callers see them, each with its cause and its fix.
#pragma once

#include <string>

#include "agent/model/snapshot.h"
#include "reservation/energy/core_speed.h"
#include "slotshift/v1/status.pb.h"

namespace slotshift::agent {

v1::Shortfall::Cause ToApi(BrokenPromise::Cause cause);

// `vm` is the VM that the thread belongs to, or empty.
v1::HostThread DescribeThread(const HostThread& thread, const std::string& vm);

// `culprit_vm` is the VM of the broken promise's thread, and `speed` that of the vCPU's core.
v1::Shortfall DescribeBrokenPromise(const Snapshot& node, const BrokenPromise& broken,
                                    const std::string& culprit_vm, const CoreSpeed& speed);

v1::Shortfall DescribeLateIo(const Snapshot& node, const BrokenPromise& broken,
                             const std::string& culprit_vm);

// `who` is a VcpuName().
std::string BrokenPromiseProblem(const std::string& who, int core, const v1::Shortfall& broken);
std::string IntruderProblem(const Snapshot& node, const Intruder& intruder, const std::string& vm);

}  // namespace slotshift::agent
