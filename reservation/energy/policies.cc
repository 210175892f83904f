#include "reservation/energy/policies.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

std::vector<ss_policy> AllPolicies() {
  std::vector<ss_policy> policies;
  policies.reserve(SS_POLICY_COUNT);
  for (int number = 0; number < SS_POLICY_COUNT; ++number)
    policies.push_back(static_cast<ss_policy>(number));
  return policies;
}

}  // namespace

v1::Policy PolicyToApi(ss_policy policy) {
  v1::Policy in_api = v1::POLICY_UNSPECIFIED;
  if (policy >= SS_POLICY_COUNT) return in_api;
  const std::string name = absl::StrReplaceAll(ss_policy_of(policy)->name, {{"-", "_"}});
  v1::Policy_Parse("POLICY_" + absl::AsciiStrToUpper(name), &in_api);
  return in_api;
}

std::optional<ss_policy> PolicyFromApi(v1::Policy policy) {
  for (const ss_policy known : AllPolicies()) {
    if (PolicyToApi(known) == policy) return known;
  }
  return std::nullopt;
}

bool HasTrait(v1::Policy policy, PolicyTrait trait) {
  const std::optional<ss_policy> known = PolicyFromApi(policy);
  return known && ss_policy_of(*known)->*trait;
}

std::vector<std::string> PolicyNames(PolicyTrait trait) {
  std::vector<std::string> names;
  for (const ss_policy known : AllPolicies()) {
    const ss_policy_kind& kind = *ss_policy_of(known);
    if (trait == nullptr || kind.*trait) names.emplace_back(kind.name);
  }
  return names;
}

absl::StatusOr<v1::Policy> ParsePolicy(absl::string_view name) {
  for (const ss_policy known : AllPolicies()) {
    if (Folded(name) == ss_policy_of(known)->name) return PolicyToApi(known);
  }
  return absl::InvalidArgumentError(
      absl::StrCat(Quoted(name), " is unknown; ", SuggestWord(name, PolicyNames())));
}

std::string SlowingPolicies() { return Listed(PolicyNames(&ss_policy_kind::slows_down), "and"); }

std::string ReservingPolicies() {
  return Listed(PolicyNames(&ss_policy_kind::keeps_reserve), "or");
}

}  // namespace slotshift
