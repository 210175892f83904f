// Keeps the engine's I/O shares in line with the records, and tells of I/O that was late.
#pragma once

#include "absl/status/status.h"
#include "agent/book/book.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

bool AnyVmHasIo(const Records& records);

// The snapshot is the book's. True while a VM's I/O counts as late, which a later review ends.
bool ReviewIo(Book& book, const Snapshot& node);

// Adds what the engine has counted.
absl::Status AddIoUsage(Book& book, const Snapshot& node, v1::ListResponse& list);

}  // namespace slotshift::agent
