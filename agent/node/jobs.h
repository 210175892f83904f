// Aperiodic jobs: accepting them, on another core if need be, and ending them.
#pragma once

#include "absl/status/statusor.h"
#include "agent/node/job_request.h"
#include "agent/node/state.h"

namespace slotshift::agent {

absl::StatusOr<v1::SubmitJobResponse> AcceptJob(NodeState& state,
                                                const v1::SubmitJobRequest& request,
                                                const Arrival& arrival);

// Submits a stored job again, to an engine that has lost it. False if it no longer fits.
bool ResubmitJob(NodeState& state, JobRecord record, const VcpuRecord& vcpu);

// `kind` is KIND_JOB_CANCELLED or KIND_JOB_COMPLETED.
absl::StatusOr<v1::EndJobResponse> EndJob(NodeState& state, const v1::EndJobRequest& request,
                                          v1::Event::Kind kind);

// Forgets a job that the engine no longer holds. `how` ends the event's sentence.
void RetireJob(NodeState& state, v1::Job job, v1::Event::Kind kind, const std::string& how,
               const EngineEvent& seen = {});

// After the VM `before` has changed: cancels the jobs of vCPUs that are gone, and renames the rest.
void FollowVcpuChanges(NodeState& state, const VmRecord& before);

}  // namespace slotshift::agent
