// What the witnesses on a core ask for, and how they behave.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "slotshift/v1/reservation.pb.h"
#include "slotshift/v1/status.pb.h"

namespace slotshift::qualify {

enum class Behaviour {
  // It wants the whole core.
  kGreedy,
  // It halts, and wakes about a thousand times a second.
  kWaking,
  // It answers bytes that come through its I/O threads.
  kAnswering,
};

struct Role {
  Behaviour behaviour = Behaviour::kGreedy;
  v1::VcpuRequest vcpu;
  // So many of them, or as many as are admitted.
  int most = 1;
  // If it is refused, it asks for the utilization that is offered.
  bool takes_offer = false;
};

struct Mix {
  std::string name;
  v1::Policy policy = v1::POLICY_BSS;
  // It is not tried without a witness for the first.
  std::vector<Role> roles;
};

// One best-effort witness, which has the core to itself.
Mix LoneMix(const std::string& name);
// The rest. `latency` is the shortest at which a core takes several VMs.
std::vector<Mix> HardMixes(absl::Duration latency);
// Those several, as one VM.
v1::VmRequest QuickVcpus(absl::Duration latency, int core);

}  // namespace slotshift::qualify
