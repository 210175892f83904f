// Chooses a node for a VM among many agents, and reserves there.
//
// Every node is asked at once, with a dry run, whether the VM fits. The best of those that say yes
// is then asked to reserve. Probes hold nothing, so another orchestrator may get there first: the
// node refuses, and the next best is tried. Each node's own admission is the only authority, which
// is why orchestrators need not know of each other.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/failover.h"

namespace slotshift::client {

enum class Strategy {
  // The fullest node that fits, so that others stay empty and can sleep.
  kPack,
  // The node with the least of its capacity reserved.
  kSpread,
};

struct PlacementOptions {
  Strategy strategy = Strategy::kPack;
  // A node that has not answered a probe by then is skipped. Reserving has the client's time-out.
  absl::Duration probe_timeout = absl::Seconds(2);
  // How often to probe, if every node that said yes was taken meanwhile.
  int rounds = 3;
  // If set, a node for which it gives an error is skipped. It is called from several threads.
  std::function<absl::Status(const v1::GetCapacityResponse&)> requirement{};
  // If set, a node is skipped unless any one node could still fail once it has the VM. Two
  // orchestrators that place at the same moment can each count on the same room.
  std::optional<FailoverOptions> keep_failover{};
};

struct NodeOutcome {
  enum class State {
    kChosen,
    // It could have taken the VM too.
    kFits,
    kRefused,
    // It said yes to the probe, and no to the reservation.
    kLostRace,
    // It is down or slow, answered with an error, or is no candidate.
    kSkipped,
    // It broke off while reserving. If it holds the VM, that reservation expires.
    kUncertain,
  };

  std::string address;
  State state = State::kSkipped;
  // For people: the refusal or the error.
  std::string detail{};
};

struct Placement {
  // The index of the node that took the VM, or would in a dry run. None if no node did.
  std::optional<size_t> chosen;
  v1::ReserveResponse response;
  // One for each node, in the order given.
  std::vector<NodeOutcome> nodes;
};

// Safe to repeat: a node that holds the VM already is the only candidate. A node that enforces
// nothing counts only if no node that answered enforces. The request must be able to expire,
// because that is what frees a reservation whose answer was lost.
// An error means that the request itself is wrong, or that keep_failover cannot see a node.
absl::StatusOr<Placement> Place(const std::vector<Client>& nodes, const v1::ReserveRequest& request,
                                const PlacementOptions& options = {});

}  // namespace slotshift::client
