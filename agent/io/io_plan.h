// Where a VM's I/O threads run, and for how much of the time. See docs/promises.md.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "agent/model/snapshot.h"

namespace slotshift::agent {

struct IoHost {
  // The CPUs that are online and not managed, and of those the ones that are not isolated.
  std::vector<int> usable;
  std::vector<int> housekeeping;
  size_t managed_cores = 1;
  absl::Duration margin;
  // What other VMs' I/O has, by CPU.
  std::map<int, uint32_t> taken_ppm = {};
};

std::vector<int> UsableForIo(const Snapshot& node);
// As the VM of this name finds it.
IoHost ReadIoHost(const Snapshot& node, const std::string& vm);

struct IoPlan {
  // One for each CPU that it uses. Empty for a VM with no I/O threads, or no promise.
  std::vector<IoRecord> io = {};
  std::optional<v1::Refusal> refusal = {};
  std::vector<std::string> warnings = {};
};

// It stays on the CPUs that its record has, where it can.
IoPlan PlanIo(const VmRecord& vm, IoHost host);
// The same for this node, whose engine may not serve I/O.
IoPlan PlanIoOn(const Snapshot& node, const VmRecord& vm, const std::string& former_name);

}  // namespace slotshift::agent
