// What each CPU should be for. Every fix aims at this one layout, so that no fix undoes another.
#pragma once

#include <string>
#include <vector>

#include "orchestrator-client/doctor/finding.h"
#include "reservation/host/host_files.h"

namespace slotshift::doctor {

// All lists are in ascending order.
struct Layout {
  std::vector<int> online;
  // The first CPU, which keeps time and cannot go offline, and its SMT siblings.
  std::vector<int> boot_core;
  // The managed cores that can stay so: online, off the boot core, and one to a physical core.
  // If none can, one that could take their place.
  std::vector<int> cores;
  // Their SMT siblings, which should go offline.
  std::vector<int> siblings;
  // Managed cores that are offline and can be brought back.
  std::vector<int> dormant;
  std::vector<int> isolated;
  std::vector<int> tickless;
  // For interrupts and QEMU's other threads. CPUs that were set aside for other work are not.
  std::vector<int> housekeeping;
};

Layout PlanLayout(const HostFiles& host, const Intent& intent);

// The fix that makes these the managed cores.
std::string Manage(const std::vector<int>& cores);

}  // namespace slotshift::doctor
