// Which record a request is about, and whether its caller may touch it.
#pragma once

#include "absl/status/statusor.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

// The record that a canonical request changes, or a blank one.
absl::StatusOr<VmRecord> RecordToChange(const Snapshot& node, const v1::VmRequest& request,
                                        v1::Owner owner);

// Null if there is none, or if it is to be spared.
absl::StatusOr<const VmRecord*> RecordToRelease(const Snapshot& node,
                                                const v1::ReleaseRequest& request);

}  // namespace slotshift::agent
