#include "reservation/tables/shortening.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "reservation/tables/breathing_room.h"
#include "reservation/text/units.h"

namespace slotshift {
namespace {

uint32_t KeptSlots(const v1::TableEntry& entry, uint64_t kept_ppm) {
  return std::max<uint64_t>(1, entry.wcet_slots() * kept_ppm / kWholeCorePpm);
}

}  // namespace

uint64_t ShortenToFit(v1::Table& table, uint32_t cap_ppm, absl::Duration slot) {
  const auto fits = [&](uint32_t kept_ppm) {
    std::vector<ss_table_entry> jobs;
    uint64_t slots = 0;
    for (const v1::TableEntry& entry : table.entries()) {
      jobs.push_back({entry.release_slot(), entry.deadline_slot(), KeptSlots(entry, kept_ppm), 0});
      slots += jobs.back().wcet;
    }
    return slots * kWholeCorePpm <= uint64_t{cap_ppm} * table.cycle_slots() &&
           !FindLackOfBreathingRoom(table.cycle_slots(), std::move(jobs), slot);
  };
  if (fits(kWholeCorePpm) || !fits(0)) return 0;
  uint32_t fitting_ppm = 0;
  for (uint32_t excessive_ppm = kWholeCorePpm; excessive_ppm - fitting_ppm > 1;) {
    const uint32_t middle = (fitting_ppm + excessive_ppm) / 2;
    (fits(middle) ? fitting_ppm : excessive_ppm) = middle;
  }
  uint64_t taken = 0;
  for (v1::TableEntry& entry : *table.mutable_entries()) {
    taken += entry.wcet_slots() - KeptSlots(entry, fitting_ppm);
    entry.set_wcet_slots(KeptSlots(entry, fitting_ppm));
  }
  return taken;
}

}  // namespace slotshift
