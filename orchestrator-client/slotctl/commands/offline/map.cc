// slotctl map: the budget and period for a utilization and a latency.
#include "absl/strings/str_cat.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/node_timing.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

std::string BudgetText(const v1::Vcpu& vcpu, const CoreTiming& timing) {
  const absl::Duration period = absl::Nanoseconds(vcpu.period_ns());
  if (absl::Nanoseconds(vcpu.budget_ns()) == timing.slot * vcpu.budget_slots() &&
      period == timing.slot * vcpu.period_slots()) {
    return absl::StrCat(Counted(vcpu.budget_slots(), "slot"), " of ", FormatTimeSpan(timing.slot),
                        " in every ", vcpu.period_slots());
  }
  return absl::StrCat(FormatTimeSpan(absl::Microseconds(vcpu.budget_ns() / 1000)), " in every ",
                      FormatTimeSpan(period));
}

absl::Status RunMap(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const v1::VcpuRequest asked, VcpuFrom(call));
  SS_ASSIGN_OR_RETURN(const NodeTiming node, AskForTiming(call));
  std::vector<std::string> warnings;
  SS_ASSIGN_OR_RETURN(const v1::Vcpu vcpu, MapWithAdvice(asked, node, warnings));
  const Demand demand = DemandOf(vcpu.request());
  if (call.json()) {
    Json json = Json::Object();
    SetTerms(vcpu, json)
        .Set("utilization_ppm", demand.utilization_ppm)
        .Set("latency_us", vcpu.request().latency_us())
        .Set("deadline_us", vcpu.request().deadline_us())
        .Set("assumed", Json::ArrayOf(node.assumed))
        .Print();
  } else if (demand.by_events) {
    Say(absl::StrCat("Each event has ", FormatTimeSpan(demand.budget), " within ",
                     FormatTimeSpan(demand.latency), ". With its switches, one in every ",
                     FormatTimeSpan(demand.period), " takes ", RoughShare(vcpu.reserved_ppm()),
                     " of a core."));
  } else {
    if (asked.period_us() != 0) {
      Say(absl::StrCat("That amounts to a share of ", FormatUtilization(demand.utilization_ppm),
                       " and a latency of ", FormatTimeSpan(demand.latency), "."));
    }
    Say(absl::StrCat(BudgetText(vcpu, node.timing), ": ", RoughShare(vcpu.reserved_ppm()),
                     " of a core, and no wait longer than ",
                     FormatTimeSpan(absl::Microseconds(vcpu.longest_wait_us()))));
  }
  WarnOfAll(warnings);
  return absl::OkStatus();
}

Command DescribeMap() {
  return {.name = "map",
          .summary = "Show the budget and period that a share and a latency come to",
          .examples =
              "  slotctl map --utilization 20% --latency 10ms\n"
              "  slotctl map --utilization 10% --latency 1ms\n"
              "  slotctl map --budget 2ms --period 10ms\n"
              "  slotctl map --budget 200us --period 800us --deadline 1ms\n",
          .options = Joined({ShareOptions(), TimingOptions()}),
          .run = RunMap};
}

const Registration kMap(DescribeMap);

}  // namespace
}  // namespace slotshift::client
