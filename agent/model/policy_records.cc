#include "agent/model/policy_records.h"

#include "agent/model/vm_records.h"
#include "reservation/energy/policies.h"

namespace slotshift::agent {

PolicySpec ToEngine(const v1::EnergyPolicy& policy) {
  const ss_policy known = PolicyFromApi(policy.policy()).value_or(kDefaultPolicy);
  if (!ss_policy_of(known)->keeps_reserve) return {.policy = known};
  return {.policy = known,
          .reserve_slots = policy.reserve_slots(),
          .critical_khz = policy.critical_khz()};
}

v1::EnergyPolicy ToApi(const PolicySpec& policy) {
  v1::EnergyPolicy result;
  result.set_policy(PolicyToApi(policy.policy));
  result.set_reserve_slots(policy.reserve_slots);
  result.set_critical_khz(policy.critical_khz);
  return result;
}

v1::EnergyPolicy CanonicalPolicy(const v1::EnergyPolicy& policy) { return ToApi(ToEngine(policy)); }

bool SamePolicy(const v1::EnergyPolicy& a, const v1::EnergyPolicy& b) {
  return Same(CanonicalPolicy(a), CanonicalPolicy(b));
}

}  // namespace slotshift::agent
