// What the hook asks of the agent at each step of a domain's life.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "libvirt-hooks/call.h"

namespace slotshift::hook {

// An error, a refusal included, names the domain and reads well in virsh.
absl::Status Perform(Step step, const std::string& xml);

}  // namespace slotshift::hook
