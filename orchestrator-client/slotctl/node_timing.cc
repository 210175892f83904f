#include "orchestrator-client/slotctl/node_timing.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/mapping/whole_core.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

constexpr uint32_t kAssumedCapPpm = 950'000;
// The command has an answer without the agent, so one that hangs should not hold it up for long.
constexpr absl::Duration kTimeForTheAgent = absl::Seconds(5);

absl::StatusOr<v1::GetCapacityResponse> AskTheAgent(const Invocation& call, ClientOptions options) {
  if (!call.Has("--timeout")) options.timeout = kTimeForTheAgent;
  SS_ASSIGN_OR_RETURN(const Client agent, Client::Create(options));
  return agent.GetCapacity();
}

}  // namespace

CoreTiming TimingOf(const v1::EngineInfo& engine) {
  CoreTiming timing = {.slot = absl::Microseconds(engine.slot_us()),
                       .margin = absl::Microseconds(engine.margin_us()),
                       .whole_slots = !engine.exact_terms()};
  if (engine.has_costs()) timing.switch_time = absl::Nanoseconds(engine.costs().switch_ns());
  return timing;
}

std::vector<Option> TimingOptions() {
  return {{"--slot", "DURATION", "The slot length (default: the agent's, or else 1ms)"},
          {"--margin", "DURATION", "The latency margin (default: the agent's, or else 100us)"},
          {"--cycle", "SLOTS", "The cycle of the core's table (default 5040)"}};
}

absl::StatusOr<NodeTiming> AskForTiming(const Invocation& call) {
  NodeTiming node = {.timing = {}, .cap_ppm = kAssumedCapPpm, .assumed = {}};
  SS_ASSIGN_OR_RETURN(node.timing, TimingFrom(call));
  SS_ASSIGN_OR_RETURN(const ClientOptions options, call.ConnectionOptions());
  const absl::StatusOr<v1::GetCapacityResponse> capacity = AskTheAgent(call, options);
  if (capacity.ok()) {
    SS_ASSIGN_OR_RETURN(node.timing, TimingFrom(call, TimingOf(capacity->engine())));
    node.cap_ppm = capacity->engine().cap_ppm();
    return node;
  }
  const CoreTiming& timing = node.timing;
  if (!call.Has("--slot")) node.assumed.push_back("a slot of " + FormatTimeSpan(timing.slot));
  if (!call.Has("--margin")) node.assumed.push_back("a margin of " + FormatTimeSpan(timing.margin));
  node.assumed.push_back(FormatTimeSpan(absl::Ceil(timing.switch_time, absl::Microseconds(1))) +
                         " for a switch");
  Note(absl::StrCat("assuming ", Listed(node.assumed, "and"), ": ", capacity.status().message()));
  return node;
}

absl::StatusOr<v1::Vcpu> MapWithAdvice(const v1::VcpuRequest& request, const NodeTiming& node,
                                       std::vector<std::string>& warnings) {
  absl::StatusOr<v1::Vcpu> vcpu = MapVcpu(request, node.timing);
  if (absl::IsFailedPrecondition(vcpu.status())) {
    return absl::FailedPreconditionError(
        absl::StrCat(vcpu.status().message(), ". ", kWholeCoreAdvice));
  }
  if (!vcpu.ok() || !IsPeriodic(request)) return vcpu;
  const auto advise = [&](const std::string& advice) {
    if (std::ranges::count(warnings, advice) == 0) warnings.push_back(advice);
  };
  const Demand demand = DemandOf(vcpu->request());
  if (const auto advice = RoundingAdvice(demand, node.timing)) advise(*advice);
  if (FitsOnlyAWholeCore(demand, node.timing, node.cap_ppm)) {
    advise(absl::StrCat("a vCPU takes more than the ", FormatUtilization(node.cap_ppm),
                        " of a core that may be promised. ", kWholeCoreAdvice));
  }
  return vcpu;
}

}  // namespace slotshift::client
