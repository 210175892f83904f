// Answers whether several VMs would be admitted one after the other, and changes nothing.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "agent/book/book.h"
#include "agent/host/fair_mutex.h"
#include "agent/model/snapshot.h"
#include "slotshift/v1/maintenance.pb.h"

namespace slotshift::agent {

// The requests are canonical. The snapshot has the cpusets of these VMs and of those that are held.
// It lets go of the node's lock while it plans.
absl::StatusOr<v1::TryTogetherResponse> TryVmsTogether(Book& book, const Snapshot& node,
                                                       FairMutex& lock,
                                                       const std::vector<v1::VmRequest>& vms);

}  // namespace slotshift::agent
