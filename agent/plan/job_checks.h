// Whether a vCPU may take a job, and where.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

// The first answer to a request with the same key, or null.
const v1::Job* EarlierJob(const Snapshot& node, const v1::SubmitJobRequest& request);

// The vCPU that the request names, if it takes jobs and has a core.
absl::StatusOr<const VcpuRecord*> AperiodicVcpu(const Snapshot& node,
                                                const v1::SubmitJobRequest& request);

// The cores that may bid for a job which the vCPU's own has refused.
std::vector<int> CoresForJob(const Snapshot& node, const VcpuRecord& vcpu);

}  // namespace slotshift::agent
