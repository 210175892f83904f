// A vCPU's move to another core, which the engine makes before the store hears of it.
#pragma once

#include <string>

#include "agent/book/book.h"

namespace slotshift::agent {

// Stores the core, and the deadline that the engine holds.
void RecordPlace(Book& book, VcpuId id, int core);
// The same with an event. `why` ends its sentence.
void RecordMove(Book& book, VcpuId id, int core, const std::string& why);

}  // namespace slotshift::agent
