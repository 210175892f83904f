// slotctl policy: shows or sets the cores' energy policies.
#include "absl/algorithm/container.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

absl::StatusOr<v1::SetPolicyResponse> CurrentPolicies(const Client& agent,
                                                      const std::vector<int>& cores) {
  SS_ASSIGN_OR_RETURN(const v1::GetStatusResponse status, agent.GetStatus());
  if (cores.empty()) {
    v1::SetPolicyResponse all;
    *all.mutable_cores() = status.cores();
    return all;
  }
  v1::SetPolicyResponse chosen;
  for (const uint32_t number : cores) {
    const auto core = absl::c_find_if(status.cores(), [&](const v1::CoreStatus& each) {
      return each.capacity().core() == number;
    });
    if (core == status.cores().end()) {
      return absl::NotFoundError(
          absl::StrCat("core ", number, " is not managed; see `slotctl status`"));
    }
    *chosen.add_cores() = *core;
  }
  return chosen;
}

absl::Status RunPolicy(const Invocation& call) {
  const absl::StatusOr<v1::Policy> parsed = ParsePolicy(call.Text("POLICY"));
  const v1::Policy named = parsed.value_or(v1::POLICY_UNSPECIFIED);
  for (const char* option : {"--reserve", "--critical-mhz"}) {
    if (!call.Has(option) || HasTrait(named, &ss_policy_kind::keeps_reserve)) continue;
    return absl::InvalidArgumentError(
        absl::StrCat(option, " goes only with the policy ", ReservingPolicies()));
  }
  SS_ASSIGN_OR_RETURN(const std::vector<int> cores, CoresFrom(call));
  v1::SetPolicyRequest request;
  request.mutable_cores()->Add(cores.begin(), cores.end());
  if (call.Has("POLICY")) {
    if (!parsed.ok()) {
      return absl::InvalidArgumentError(absl::StrCat("the policy ", parsed.status().message()));
    }
    SS_ASSIGN_OR_RETURN(*request.mutable_policy(), PolicyFrom(call, named));
  }
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::SetPolicyResponse answer, request.has_policy()
                                                              ? agent.SetPolicy(request)
                                                              : CurrentPolicies(agent, cores));
  if (call.json()) {
    Json::From(answer).Print();
    return absl::OkStatus();
  }
  TextTable table({">CORE", "POLICY", absl::AsciiStrToUpper(SlowingPolicies())});
  for (const v1::CoreStatus& core : answer.cores()) {
    table.Add(
        {absl::StrCat(core.capacity().core()), PolicyText(core),
         core.frequency_obstacle().empty() ? "possible" : "no: " + core.frequency_obstacle()});
  }
  table.Print();
  return absl::OkStatus();
}

Command DescribePolicy() {
  return {.name = "policy",
          .summary = "Show or set the cores' energy policy",
          .examples = "  slotctl policy\n  slotctl policy combined --reserve 15 --core 2-3\n",
          .options = {{"POLICY", "", Listed(PolicyNames(), "or") + "; without one, show them"},
                      CoresOption(),
                      ReserveOption(),
                      CriticalFrequencyOption()},
          .run = RunPolicy};
}

const Registration kPolicy(DescribePolicy);

}  // namespace
}  // namespace slotshift::client
