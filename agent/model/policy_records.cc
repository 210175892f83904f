#include "agent/model/policy_records.h"

#include <array>

#include "agent/model/vm_records.h"

namespace slotshift::agent {
namespace {

struct PolicyName {
  v1::Policy in_api;
  ss_policy in_engine;
  const char* word;
};

constexpr std::array<PolicyName, 4> kPolicyNames = {{
    {v1::POLICY_BSS, SS_BSS, "bss"},
    {v1::POLICY_DPM, SS_DPM, "dpm"},
    {v1::POLICY_DVFS, SS_DVFS, "dvfs"},
    {v1::POLICY_COMBINED, SS_COMBINED, "combined"},
}};

// An unset policy is bss.
const PolicyName& NameOf(v1::Policy policy) {
  for (const PolicyName& name : kPolicyNames) {
    if (name.in_api == policy) return name;
  }
  return kPolicyNames.front();
}

}  // namespace

PolicySpec ToEngine(const v1::EnergyPolicy& policy) {
  if (policy.policy() != v1::POLICY_COMBINED) return {.policy = NameOf(policy.policy()).in_engine};
  return {.policy = SS_COMBINED,
          .reserve_slots = policy.reserve_slots(),
          .critical_khz = policy.critical_khz()};
}

const char* PolicyWord(v1::Policy policy) { return NameOf(policy).word; }

v1::Policy ToApi(ss_policy policy) {
  for (const PolicyName& name : kPolicyNames) {
    if (name.in_engine == policy) return name.in_api;
  }
  return v1::POLICY_UNSPECIFIED;
}

v1::EnergyPolicy ToApi(const PolicySpec& policy) {
  v1::EnergyPolicy result;
  result.set_policy(ToApi(policy.policy));
  result.set_reserve_slots(policy.reserve_slots);
  result.set_critical_khz(policy.critical_khz);
  return result;
}

v1::EnergyPolicy CanonicalPolicy(const v1::EnergyPolicy& policy) { return ToApi(ToEngine(policy)); }

bool SamePolicy(const v1::EnergyPolicy& a, const v1::EnergyPolicy& b) {
  return Same(CanonicalPolicy(a), CanonicalPolicy(b));
}

}  // namespace slotshift::agent
