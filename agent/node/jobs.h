// Accepts aperiodic jobs, on another core if need be.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/state.h"
#include "agent/plan/job_request.h"

namespace slotshift::agent {

// Unless the vCPU's own core takes the job, it may give way to other callers.
absl::StatusOr<v1::SubmitJobResponse> AcceptJob(NodeState& state,
                                                const v1::SubmitJobRequest& request,
                                                const Arrival& arrival);

}  // namespace slotshift::agent
