// What qualifying a host has found. Only Finding::detail can tell of the site.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/time/time.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/doctor/checkup.h"
#include "orchestrator-client/qualify/mixes.h"
#include "orchestrator-client/qualify/witness.h"

namespace slotshift::qualify {

using client::Client;

// One witness, over all windows of its round.
struct Outcome {
  bool held() const { return !got_too_little && !waited_too_long; }

  Behaviour behaviour = Behaviour::kGreedy;
  // As the agent had it at the end, with its counts.
  v1::Vm vm;
  // By its own count. A greedy one's work is that of its worst window.
  Reading worst;
  absl::Duration allowed_wait;
  bool got_too_little = false;
  bool waited_too_long = false;
  // By the agent's count, in the windows: waits that were longer than promised.
  uint64_t late = 0;
  // The broken promise that the agent has kept of that, if it has seen one.
  std::optional<v1::Shortfall> seen = {};
};

struct Round {
  bool held() const { return std::ranges::all_of(outcomes, &Outcome::held); }

  std::string name;
  std::vector<Outcome> outcomes = {};
  // Why it has none.
  std::string refusal = {};
};

// A reason to fail the host.
struct Finding {
  // Such as "cap" or "stall".
  std::string cause;
  std::string message;
  std::string detail = {};
};

struct Qualification {
  std::vector<std::pair<std::string, std::string>> machine;
  std::vector<int> cores;
  absl::Duration duration;
  // At the end.
  v1::GetStatusResponse status;
  std::vector<doctor::CheckResult> checks;
  absl::Duration proposed_margin;
  std::optional<uint64_t> smis;
  std::vector<Round> rounds;
  // What a reader must know of how it was tried.
  std::vector<std::string> notes;
  std::vector<Finding> findings;
};

}  // namespace slotshift::qualify
