// Under align-to-tai, brings the slots back into phase after the clock was stepped.
//
// The engine's slots run a little fast or slow until they are. That changes no vCPU's share. Slow
// slots lengthen every wait, and both move a job's window, so the pace keeps either within a small
// part of the margin.
#pragma once

#include "agent/book/book.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

// The snapshot is the book's.
void SlewTowardsTai(Book& book, const Snapshot& node);

}  // namespace slotshift::agent
