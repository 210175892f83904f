// The scheduler counts in ticks, and a scenario and its output in slots.
#pragma once

#include <cmath>
#include <cstdint>

namespace slotshift::sim {

struct Grid {
  uint32_t slot_bits = 0;

  // False if a tick is a whole slot.
  bool fine() const { return slot_bits > 0; }
  uint64_t Ticks(uint64_t slots) const { return slots << slot_bits; }
  uint64_t NearestTicks(double slots) const {
    return std::llround(slots * static_cast<double>(Ticks(1)));
  }
  double Slots(uint64_t ticks) const {
    return static_cast<double>(ticks) / static_cast<double>(Ticks(1));
  }
  uint64_t SlotsDown(uint64_t ticks) const { return ticks >> slot_bits; }
  uint64_t SlotsUp(uint64_t ticks) const { return SlotsDown(ticks + Ticks(1) - 1); }
};

}  // namespace slotshift::sim
