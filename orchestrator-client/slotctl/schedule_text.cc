#include "orchestrator-client/slotctl/schedule_text.h"

#include <algorithm>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "orchestrator-client/slotctl/text.h"
#include "orchestrator-client/slotctl/timelines.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

constexpr int kMostRows = 40;

std::string Slots(uint64_t start, uint64_t end) { return absl::StrCat("[", start, ", ", end, ")"); }

// A run of intervals of the same length and spare capacity takes one row.
void PrintIntervals(const std::vector<report::Interval>& intervals) {
  TextTable rows({"INTERVAL", ">SPARE", ""});
  for (auto first = intervals.begin(); first != intervals.end();) {
    const auto after = std::find_if(first, intervals.end(), [&](const report::Interval& other) {
      return other.spare != first->spare || other.end - other.start != first->end - first->start;
    });
    std::vector<std::string> notes;
    if (first->spare < 0) notes.emplace_back("borrows from earlier intervals");
    if (after - first > 1)
      notes.push_back(absl::StrCat("and ", after - first - 1, " more like it"));
    rows.Add(
        {Slots(first->start, first->end), absl::StrCat(first->spare), absl::StrJoin(notes, ", ")});
    first = after;
  }
  Say("");
  rows.Print();
}

}  // namespace

std::string TableSummary(const v1::Table& table) {
  uint64_t demand = 0;
  for (const v1::TableEntry& entry : table.entries()) demand += entry.wcet_slots();
  return absl::StrCat(Counted(table.entries_size(), "job"), " in a cycle of ",
                      Counted(table.cycle_slots(), "slot"), ", taking ",
                      RoughShare(demand * kWholeCorePpm / std::max(table.cycle_slots(), 1U)),
                      " of the core");
}

void PrintEntries(const v1::Table& table) {
  TextTable rows({"VM", ">VCPU", "WINDOW", ">WCET"});
  for (int i = 0; i < std::min(table.entries_size(), kMostRows); ++i) {
    const v1::TableEntry& entry = table.entries(i);
    rows.Add({entry.domain(), absl::StrCat(entry.vcpu()),
              Slots(entry.release_slot(), entry.deadline_slot()),
              absl::StrCat(entry.wcet_slots())});
  }
  Say("");
  rows.Print();
  if (table.entries_size() > kMostRows) {
    Say(absl::StrCat("... and ", table.entries_size() - kMostRows, " more; --json has all"));
  }
}

void PrintSchedule(const v1::GetScheduleResponse& schedule, const v1::ListResponse& held) {
  const uint64_t origin =
      schedule.now_slot() - schedule.now_slot() % std::max(schedule.table().cycle_slots(), 1U);
  Say(absl::StrCat("Core ", schedule.core(), ": at slot ", schedule.now_slot() - origin, " of ",
                   schedule.table().cycle_slots(), ", in slots of ",
                   FormatTimeSpan(absl::Microseconds(schedule.slot_us()))));
  if (!schedule.table_problem().empty()) Say("Problem: " + schedule.table_problem());
  if (!schedule.table().entries().empty()) {
    Say("Table: " + TableSummary(schedule.table()));
    PrintEntries(schedule.table());
  }
  report::Timeline timeline = TimelineOf(schedule, schedule.forecast(), held);
  if (timeline.spans.empty()) return;
  for (report::Span& span : timeline.spans) {
    span.start -= origin;
    span.end -= origin;
  }
  for (report::Trickle& trickle : timeline.trickles) {
    trickle.start -= std::min(origin, trickle.start);
    trickle.end -= origin;
  }
  std::erase_if(timeline.intervals, [&](const report::Interval& interval) {
    return interval.start >= timeline.spans.back().end + origin;
  });
  for (report::Interval& interval : timeline.intervals) {
    interval.start -= std::min(origin, interval.start);
    interval.end -= origin;
  }
  PrintIntervals(timeline.intervals);
  std::cout << "\n" << report::TimelineText(timeline);
}

}  // namespace slotshift::client
