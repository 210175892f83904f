// How slotshiftd is set up, by its flags and its config file: see deploy/slotshiftd.conf.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "agent/model/options.h"
#include "agent/service/server_options.h"

namespace slotshift::agent {

enum class EngineKind { kKernel, kDeadline, kSim };

struct Config {
  EngineKind engine = EngineKind::kKernel;
  NodeOptions node;
  // If not, the host may call for a lower one.
  bool cap_was_given = false;
  ServerOptions server;
  // Both are empty when they are off.
  std::string metrics_listen;
  std::string libvirt_uri = "qemu:///system";
  absl::Duration reconcile_period = absl::Seconds(5);
  // By core: what to take from a table file that holds several.
  std::map<int, std::string> table_processors;
  std::map<int, std::string> table_plans;
  // By core: whether to shorten its table's windows until it fits.
  std::map<int, bool> shortened_tables;
  // For the operator, such as what a table file holds that is ignored.
  std::vector<std::string> warnings;
  bool only_check = false;
};

// One setting as the user gave it.
struct Assignment {
  std::string name;
  std::string value;
  // Starts an error about it: "--cores", or "FILE:LINE: cores".
  std::string origin;
  // Relative paths start from here.
  std::string folder{};
  // From a [core] section. Empty for the whole node.
  std::vector<int> cores{};
};

}  // namespace slotshift::agent
