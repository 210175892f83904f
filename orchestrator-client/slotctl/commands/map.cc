// slotctl map: the budget and period for a utilization and a latency.
#include "absl/strings/str_cat.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

absl::Status RunMap(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const v1::VcpuRequest vcpu, VcpuFrom(call));
  SS_ASSIGN_OR_RETURN(const CoreTiming timing, TimingFrom(call));
  SS_ASSIGN_OR_RETURN(const Budget budget, MapDemand(DemandOf(vcpu), timing));
  if (call.json()) {
    Json::Object()
        .Set("budget_slots", budget.budget_slots)
        .Set("period_slots", budget.period_slots)
        .Print();
  } else {
    Say(absl::StrCat(Counted(budget.budget_slots, "slot"), " of ", FormatTimeSpan(timing.slot),
                     " in every ", budget.period_slots, ": ", RoughShare(budget.SharePpm()),
                     " of a core, and no wait longer than ",
                     FormatTimeSpan(budget.LongestWait(timing))));
  }
  if (const auto advice = RoundingAdvice(DemandOf(vcpu), timing)) Warn(*advice);
  return absl::OkStatus();
}

Command DescribeMap() {
  return {.name = "map",
          .summary = "Show the budget and period that a utilization and latency get",
          .examples =
              "  slotctl map --utilization 20% --latency 10ms\n"
              "  slotctl map --utilization 10% --latency 1ms --slot 100us\n",
          .options = Joined({{{"--utilization", "U", "A share of a core, such as 20% or 0.2", true},
                              {"--latency", "L", "The longest wait, such as 10ms", true}},
                             TimingOptions()}),
          .run = RunMap};
}

const Registration kMap(DescribeMap);

}  // namespace
}  // namespace slotshift::client
