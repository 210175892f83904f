#include "tests/core/dice.h"

#include <array>

#include "tests/core/requests.h"

namespace slotshift::core_test {

uint32_t Dice::DivisorOf(int64_t number) {
  for (;;) {
    const uint32_t candidate = Between(1, number);
    if (number % candidate == 0) return candidate;
  }
}

uint32_t Dice::Cycle() {
  constexpr std::array<uint32_t, 8> kCycles = {2, 4, 5, 6, 8, 12, 12, 18};
  return kCycles.at(Between(0, kCycles.size() - 1));
}

std::vector<ss_table_entry> Dice::Entries(uint32_t cycle) {
  std::vector<ss_table_entry> entries(Between(0, 1 + cycle / 3));
  for (ss_table_entry& entry : entries) {
    entry.release = Between(0, cycle - 1);
    entry.deadline = Between(entry.release + 1, cycle);
    entry.wcet = Between(1, (entry.deadline - entry.release + 1) / 2);
  }
  return entries;
}

ss_energy Dice::Energy() {
  ss_energy energy =
      EnergyOf(static_cast<ss_policy>(Between(0, SS_POLICY_COUNT - 1)), {4, 7, 8, 10});
  energy.reserve = Between(0, 3);
  energy.shortest_sleep = Between(1, 2);
  energy.critical_speed = Between(0, 8);
  return energy;
}

}  // namespace slotshift::core_test
