// Takes cores out of use, and back into it.
#pragma once

#include "absl/status/statusor.h"
#include "agent/book/book.h"
#include "agent/model/snapshot.h"
#include "slotshift/v1/maintenance.pb.h"

namespace slotshift::agent {

struct Drained {
  v1::DrainResponse response;
  // When the last thread has left.
  absl::Duration empty_monotonic;
};

// The snapshot is the book's, with the cpusets of all its VMs.
absl::StatusOr<Drained> DrainCores(Book& book, const Snapshot& node,
                                   const v1::DrainRequest& request);

}  // namespace slotshift::agent
