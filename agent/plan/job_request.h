// Translates between a caller's times for a job and the engine's slots, always to the safe side.
#pragma once

#include <cstdint>
#include <map>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/engine/requests.h"
#include "agent/engine/slot_grid.h"
#include "slotshift/v1/job.pb.h"

namespace slotshift::agent {

// When a request came in, read before waiting for the node's lock.
struct Arrival {
  absl::Duration monotonic;
  absl::Time wall;
};

// Checks the request, and fills in WCET, release and deadline.
absl::StatusOr<JobSpec> JobInSlots(const SlotGrid& grid, const v1::SubmitJobRequest& request,
                                   const Arrival& arrival);

// From the answers of the cores that refused, at least one. `tied`: the vCPU's other jobs keep it
// from moving.
v1::Refusal RefuseJob(const SlotGrid& grid, const v1::SubmitJobRequest& request,
                      const Arrival& arrival, const std::map<int, Offer>& offers, bool tied);

}  // namespace slotshift::agent
