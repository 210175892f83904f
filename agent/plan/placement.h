// Chooses a core and a budget for each of a VM's vCPUs, all or none.
//
// Only the engine knows a core's live state, and a plan may not call it. So a plan takes the
// engine's answers so far as an input. Where it lacks one it assumes a yes, and returns the
// question; the caller asks, and plans again.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

// Would the engine take this vCPU? It has no label, and the id of a vCPU that is new to the engine
// is Records::next_id(), so that vCPUs with the same terms share one question.
using Question = VcpuSpec;
using Answers = std::map<Question, absl::StatusOr<Offer>>;

struct VmPlan {
  // While there are any, the rest is empty.
  std::set<Question> questions = {};
  // If this is set, the rest is empty.
  std::optional<v1::Refusal> refusal = {};
  // In the request's order, with the threads that they have now.
  std::vector<VcpuRecord> vcpus = {};
  // For those that are new or changed, by engine id: when their promise would begin.
  std::map<VcpuId, uint64_t> start_slots = {};
};

// `request` is canonical. `held` is what the VM has now, or blank. vCPUs stay where they are if
// they can, and running periodic ones always do unless their core is offline. An error is one of
// the engine's, from `answers`.
absl::StatusOr<VmPlan> PlanVm(const Snapshot& node, const v1::VmRequest& request,
                              const VmRecord& held, const Answers& answers);

}  // namespace slotshift::agent
