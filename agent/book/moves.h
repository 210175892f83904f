// A vCPU's move to another core, which the engine makes before the store hears of it.
#pragma once

#include <string>

#include "agent/book/book.h"

namespace slotshift::agent {

// `why` ends the event's sentence.
void RecordMove(Book& book, VcpuId id, int core, const std::string& why);

}  // namespace slotshift::agent
