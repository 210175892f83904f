// The slot and costs by which a request is turned into a budget and a period.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "orchestrator-client/slotctl/command.h"
#include "reservation/mapping/mapping.h"
#include "slotshift/v1/reservation.pb.h"
#include "slotshift/v1/status.pb.h"

namespace slotshift::client {

// In the usual cycle.
CoreTiming TimingOf(const v1::EngineInfo& engine);

struct NodeTiming {
  CoreTiming timing;
  uint32_t cap_ppm = 0;
  // What neither an agent nor an option gave, such as "a slot of 1ms".
  std::vector<std::string> assumed;
};

// --slot, --margin and --cycle, for commands that also work without an agent.
std::vector<Option> TimingOptions();
// The options, then the agent's figures, then the defaults. Says so if no agent answered.
absl::StatusOr<NodeTiming> AskForTiming(const Invocation& call);

// What a vCPU with this request would get there. Adds any advice that `warnings` lacks.
absl::StatusOr<v1::Vcpu> MapWithAdvice(const v1::VcpuRequest& request, const NodeTiming& node,
                                       std::vector<std::string>& warnings);

}  // namespace slotshift::client
