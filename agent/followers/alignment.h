// Keeps one VM's reservation in line with the VM as it runs, whoever reports on it.
#pragma once

#include <optional>
#include <set>
#include <string>

#include "agent/node/node.h"

namespace slotshift::agent {

struct RunningVm {
  // What it asks for now.
  v1::VmRequest request;
  // Verified.
  VcpuThreads threads;
  bool paused = false;
  // Set for a VM that is followed over QMP, and not through libvirt.
  std::optional<v1::AttachRequest> attachment{};
  // vCPUs that keep the terms that they run with, if they have any.
  std::set<int> masked_vcpus{};
};

bool HasLiveThread(const HeldVm& held);

class Alignment {
 public:
  explicit Alignment(Node& node) : node_(node) {}

  // Admits or resizes, binds new threads and restores those that were moved. `held` must have been
  // read no later than `vm`. Returns the difference that remains, or "", and sets it as the VM's
  // problem. It changes nothing and raises no event while nothing has changed.
  std::string Align(RunningVm vm, const std::optional<HeldVm>& held);

 private:
  absl::Status Reserve(const RunningVm& vm, const std::optional<HeldVm>& held);
  absl::Status Bind(const RunningVm& vm, const HeldVm& held);
  absl::Status ConfineOtherThreads(const HeldVm& held);

  Node& node_;
  // The request and the reservation that it was last found to agree with.
  std::string settled_;
  // The request that was last refused, and why.
  std::string refused_;
  absl::Status refusal_;
};

}  // namespace slotshift::agent
