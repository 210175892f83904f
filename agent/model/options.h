// How a node is set up.
#pragma once

#include <map>
#include <string>

#include "absl/time/time.h"
#include "agent/engine/requests.h"
#include "slotshift/v1/status.pb.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift::agent {

// Which of the cores that can take a periodic vCPU gets it.
enum class Placement {
  // The emptiest, which leaves every core slack for jobs, resizes and slowing down.
  kSpread,
  // The fullest, which leaves room for large vCPUs.
  kPack,
};

struct NodeOptions {
  std::string name;
  // Those that the engine was opened with.
  EngineOptions engine;
  Placement placement = Placement::kSpread;
  // Whether running vCPUs may be moved to make room, and new ones split, if the engine can.
  bool moves = true;
  bool splits = true;
  // Promises are made also on cores that have a flaw.
  bool allows_unfit_host = false;
  // By CPU. If this is empty, the host is asked.
  std::map<int, int> numa_nodes;
  // The id of each CPU's cache, by level and then by CPU. The node fills it in as it starts.
  std::map<uint32_t, std::map<int, int>> cache_ids;
  absl::Duration claim_timeout = absl::Minutes(5);
  std::string state_folder = "/var/lib/slotshift";
  std::string powercap_folder = "/sys/class/powercap";
  // By core.
  std::map<int, v1::Table> tables;
  std::map<int, v1::EnergyPolicy> policies;
};

}  // namespace slotshift::agent
