// A core's table and schedule, for people.
#pragma once

#include <string>

#include "slotshift/v1/status.pb.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift::client {

// "3 jobs in a cycle of 20 slots, taking 25% of the core".
std::string TableSummary(const v1::Table& table);

// A row for each of the first entries.
void PrintEntries(const v1::Table& table);

// The table, the intervals and the timeline. Slots count from the start of the present cycle, as
// the table's own do.
void PrintSchedule(const v1::GetScheduleResponse& schedule, const v1::ListResponse& held);

}  // namespace slotshift::client
