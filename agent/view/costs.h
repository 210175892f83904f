// What the cores were measured to cost, and what that means for the promises that were made before.
#pragma once

#include <string>
#include <vector>

#include "agent/model/snapshot.h"
#include "slotshift/v1/status.pb.h"

namespace slotshift::agent {

v1::Costs DescribeCosts(const Costs& costs);

// A sentence for the status for each thing that would not be admitted any more.
std::vector<std::string> RisksAtPresentCosts(const Snapshot& node);

}  // namespace slotshift::agent
