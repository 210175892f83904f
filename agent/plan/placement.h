// Chooses cores and terms for a VM's vCPUs, by the mildest approach that works: as the cores are,
// then with other vCPUs moved, then with its own split. Each is tried on one NUMA node first.
#pragma once

#include "absl/status/statusor.h"
#include "agent/model/excerpt.h"
#include "agent/plan/attempt.h"

namespace slotshift::agent {

enum class Search {
  // Only the cores that it has.
  kAtHome,
  kAnywhere,
  // For a caller: a plan has warnings, and a refusal says what would fit. Those take longest.
  kWithOffers,
};

// `request` is canonical. `held` is what the VM has now, or blank. Its vCPUs stay where they are if
// they can. An error is one of the engine's, from the findings.
absl::StatusOr<VmPlan> PlanVm(const Excerpt& excerpt, const v1::VmRequest& request,
                              const VmRecord& held, Findings& findings,
                              Search search = Search::kWithOffers);

}  // namespace slotshift::agent
