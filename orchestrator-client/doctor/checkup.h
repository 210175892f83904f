// Checks whether a host can keep the promise, and says how to fix it. It changes nothing.
#pragma once

#include <string>
#include <vector>

#include "orchestrator-client/doctor/finding.h"
#include "reservation/host/host_files.h"

namespace slotshift::doctor {

struct CheckResult {
  // Scripts rely on these names.
  std::string check;
  Finding finding;
};

// One result for each check, in a fixed order. Those about cores are left out if none is named.
std::vector<CheckResult> CheckHost(const HostFiles& host, const Intent& intent);

}  // namespace slotshift::doctor
