#include "agent/node/policies.h"

#include <array>
#include <set>
#include <utility>

#include "agent/node/vm_records.h"
#include "reservation/errors/status_macros.h"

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

PolicySpec ToEngine(const v1::EnergyPolicy& policy) {
  if (policy.policy() != v1::POLICY_COMBINED) return {.policy = NameOf(policy.policy()).in_engine};
  return {.policy = SS_COMBINED,
          .reserve_slots = policy.reserve_slots(),
          .critical_khz = policy.critical_khz()};
}

absl::StatusOr<std::vector<int>> CheckPolicyRequest(const NodeState& state,
                                                    const v1::SetPolicyRequest& request) {
  const v1::Policy policy = request.policy().policy();
  if (NameOf(policy).in_api != policy) {
    return absl::InvalidArgumentError(
        "policy is missing or unknown; use bss, dpm, dvfs or combined");
  }
  if (request.policy().reserve_slots() > SS_MAX_CYCLE) {
    return absl::InvalidArgumentError(absl::StrCat("reserve_slots may be at most ", SS_MAX_CYCLE));
  }
  if (request.cores().empty()) return state.options.engine.cores;
  std::set<int> cores;
  for (const uint32_t core : request.cores()) {
    SS_RETURN_IF_ERROR(state.CheckManaged(core));
    cores.insert(static_cast<int>(core));
  }
  return std::vector(cores.begin(), cores.end());
}

void RecordPolicy(NodeState& state, int core, const v1::EnergyPolicy& policy) {
  CoreRecord record = state.ledger.Core(core);
  *record.mutable_policy() = policy;
  state.ledger.PutCore(core, std::move(record));
}

}  // namespace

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

// Only the engine knows whether the platform can carry a policy, so it comes before the store.
// Recovery takes back what a crash has kept from the store.
absl::StatusOr<std::vector<int>> SetCorePolicies(NodeState& state,
                                                 const v1::SetPolicyRequest& request) {
  SS_ASSIGN_OR_RETURN(std::vector<int> cores, CheckPolicyRequest(state, request));
  const PolicySpec spec = ToEngine(request.policy());
  std::map<int, v1::EnergyPolicy> former;
  absl::Status status;
  for (const int core : cores) {
    status = WithContext(absl::StrCat("core ", core), state.engine->SetPolicy(core, spec));
    if (!status.ok()) break;
    former[core] = state.ledger.Core(core).policy();
    RecordPolicy(state, core, ToApi(spec));
  }
  if (status.ok()) status = state.ledger.Save();

  for (const auto& [core, policy] : former) {
    if (!status.ok()) {
      RecordPolicy(state, core, policy);
      if (!state.engine->SetPolicy(core, ToEngine(policy)).ok()) state.needs_reconciling = true;
    } else if (!SamePolicy(policy, request.policy())) {
      state.events.Publish({.kind = v1::Event::KIND_POLICY_CHANGED,
                            .core = core,
                            .message = absl::StrCat("core ", core, " now runs under ",
                                                    NameOf(request.policy().policy()).word)});
    }
  }
  SS_RETURN_IF_ERROR(status);
  return cores;
}

absl::Status RestorePolicy(NodeState& state, int core, const CoreReport& report) {
  const v1::EnergyPolicy& stored = state.ledger.Core(core).policy();
  if (SamePolicy(stored, ToApi(report.policy))) return absl::OkStatus();
  return state.engine->SetPolicy(core, ToEngine(stored));
}

}  // namespace slotshift::agent
