// What an engine has kept of a broken promise, as callers see it.
#pragma once

#include <string>

#include "agent/model/snapshot.h"
#include "slotshift/v1/event.pb.h"

namespace slotshift::agent {

// All but its broken promise. It has no vCPU if nothing tells whose it is. `culprit_vm` is the VM
// of the thread that held the core.
v1::Incident DescribeIncident(const Snapshot& node, const Incident& incident,
                              const std::string& culprit_vm);

}  // namespace slotshift::agent
