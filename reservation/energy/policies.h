// The energy policies, by name and in the API. All of it follows from the scheduler core's list:
// its policy "dvfs" is the API's POLICY_DVFS.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "kmod/core/policy/policies.h"
#include "slotshift/v1/status.pb.h"

namespace slotshift {

// What a core runs under until it is told otherwise.
inline constexpr ss_policy kDefaultPolicy = SS_BSS;
// Enough slack for combined to accept nearly every job that bss accepts.
inline constexpr uint32_t kDefaultReserveSlots = 15;

// Such as &ss_policy_kind::slows_down.
using PolicyTrait = bool ss_policy_kind::*;

// POLICY_UNSPECIFIED, and nothing, for one that this release does not know.
v1::Policy PolicyToApi(ss_policy policy);
std::optional<ss_policy> PolicyFromApi(v1::Policy policy);

bool HasTrait(v1::Policy policy, PolicyTrait trait);

// Of all policies, or of those that have a trait.
std::vector<std::string> PolicyNames(PolicyTrait trait = nullptr);
// As users write it. The error reads `"dvsf" is unknown; ...`.
absl::StatusOr<v1::Policy> ParsePolicy(absl::string_view name);

// For messages, as in "dvfs and combined": those that need control of the frequency.
std::string SlowingPolicies();
// As in "combined": those that take a reserve and a critical frequency.
std::string ReservingPolicies();

}  // namespace slotshift
