// QEMU's emulator and I/O threads run for a while before the agent can move them.
#pragma once

#include <vector>

#include "absl/status/status.h"
#include "reservation/libvirt/domain_xml.h"

namespace slotshift::hook {

// Fails, with the fix, if libvirt would let one of them outrank admitted vCPUs on a managed core.
absl::Status CheckHelperPriorities(const DomainXml& domain, const std::vector<int>& managed_cores);

}  // namespace slotshift::hook
