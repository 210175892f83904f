#include "reservation/tables/breathing_room.h"

#include "absl/strings/str_cat.h"
#include "kmod/core/state/breathers.h"
#include "reservation/text/units.h"

namespace slotshift {

std::optional<std::string> FindLackOfBreathingRoom(uint32_t cycle_slots,
                                                   std::vector<ss_table_entry> jobs,
                                                   absl::Duration slot) {
  const ss_breather_terms terms = ss_breathers_for(absl::ToInt64Nanoseconds(slot));
  const ss_windows windows = ss_windows_for(cycle_slots, terms.window);
  ss_table_fault fault = {};
  if (windows.span >= cycle_slots && windows.count == 1) {
    // A window holds whole cycles, so any free slot will do.
    uint64_t free_slots = cycle_slots;
    for (const ss_table_entry& job : jobs) free_slots -= job.wcet;
    if (free_slots * (windows.span / cycle_slots) >= terms.budget) return std::nullopt;
  } else {
    for (uint32_t start = 0; start < cycle_slots; start = jobs.back().deadline) {
      const uint64_t end = ss_breather_at(windows, terms.budget, 0, start).deadline;
      jobs.push_back({start, static_cast<uint32_t>(end), terms.budget, 0});
    }
    std::vector<uint64_t> memory(ss_table_size(jobs.size()) / sizeof(uint64_t) + 1);
    if (ss_table_init(reinterpret_cast<ss_table*>(memory.data()), cycle_slots, jobs.data(),
                      jobs.size(), &fault) == SS_OK) {
      return std::nullopt;
    }
  }
  return absl::StrCat(
      "the slots [", fault.start, ", ", fault.end == 0 ? cycle_slots : fault.end,
      ") are too full to leave the core's kernel threads ", FormatTimeSpan(terms.budget * slot),
      " in every ", FormatTimeSpan(ss_longest_window(windows) * slot),
      ", which could hold up the whole host; reserve less there, or widen a window");
}

}  // namespace slotshift
