// Whether a fleet could lose any one node: whether all of its VMs would be admitted on the others.
// Each agent answers by its own rules, and nothing is changed.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "orchestrator-client/client.h"

namespace slotshift::client {

struct FailoverOptions {
  // A node that enforces nothing counts as a place for VMs.
  bool allow_sim = false;
};

struct NodeFailure {
  struct Vm {
    std::string name;
    // The index of the node that would admit it. None if it is stranded.
    std::optional<size_t> to;
    // If it is: why each node refuses it.
    std::vector<std::string> refusals;
  };

  std::string address;
  std::string node;
  // They fit if they are admitted in this order.
  std::vector<Vm> vms;

  std::vector<std::string> Stranded() const;
};

// FailedPrecondition that names the VMs, if any is stranded.
absl::Status CheckFailures(const std::vector<NodeFailure>& failures);

// The fleet as it was when it was read.
class Fleet {
 public:
  // An error if a node does not answer, since its VMs are then unknown, or is given twice.
  static absl::StatusOr<Fleet> Read(const std::vector<Client>& nodes,
                                    const FailoverOptions& options = {});

  // The same fleet, if that node had admitted one more VM.
  Fleet With(size_t node, const v1::VmRequest& vm) const;

  // One for each node, in the order given. The search for places is bounded, so on a large fleet
  // that is nearly full it may strand a VM for which some other arrangement has room.
  absl::StatusOr<std::vector<NodeFailure>> TryFailures() const;

 private:
  class Rescue;

  struct Member {
    Client agent;
    std::string name;
    bool takes_vms = true;
    std::vector<v1::Vm> held = {};
    std::vector<v1::VmRequest> assumed = {};
  };

  std::vector<Member> members_;
};

}  // namespace slotshift::client
