// A core's stored table as the engine takes it.
#pragma once

#include <cstdint>
#include <memory>

#include "agent/model/core_load.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift::agent {

// Of a canonical table. 0 for no table, which is also what an engine starts with.
uint64_t MarkOf(const v1::Table& table);

std::shared_ptr<const CoreTable> CoreTableOf(int core, const v1::Table& table);

}  // namespace slotshift::agent
