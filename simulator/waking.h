// When a guest wakes, and how much it then has to do.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace slotshift::sim {

// Times are in slots, with fractions. The guest is halted until its first wake-up.
struct Waking {
  // Either from `first` on every so often, or else at the rising times in `at`.
  double every = 0;
  double first = 0;
  std::vector<double> at;
  // The work of one wake-up, at full speed.
  double run_for = 0;
  // False if its budget passes in slots that are picked beforehand, as under wakeup="slot".
  bool immediate = true;
  // It has other work too, and never halts. Its wake-ups are then interrupts.
  bool busy = false;

  // Counted from 0. Nothing after the last.
  std::optional<double> Time(uint64_t number) const {
    if (every > 0) return first + every * static_cast<double>(number);
    return number < at.size() ? std::optional(at[number]) : std::nullopt;
  }
};

}  // namespace slotshift::sim
