// The one list of settings. Each is both a flag and a key of the config file.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "agent/config/config.h"

namespace slotshift::agent {

struct Setting {
  enum class Scope {
    kNode,
    // May be given more than once.
    kList,
    // Also allowed in a [core] section.
    kCore,
    kCoreList,
  };

  std::string name;
  // Empty for a switch, whose flag needs no value.
  std::string value_name;
  std::string help;
  Scope scope;
  absl::Status (*apply)(const Assignment& given, Config& config);

  bool repeats() const { return scope == Scope::kList || scope == Scope::kCoreList; }
  bool per_core() const { return scope == Scope::kCore || scope == Scope::kCoreList; }
};

// Applied in this order, so each may rely on those before it.
const std::vector<Setting>& Settings();

}  // namespace slotshift::agent
