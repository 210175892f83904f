// Seeded random inputs, small enough for the brute-force model.
#pragma once

#include <cstdint>
#include <random>
#include <vector>

#include "kmod/core/core.h"

namespace slotshift::core_test {

class Dice {
 public:
  explicit Dice(uint32_t seed) : generator_(seed) {}

  // The distributions of the standard library differ between its versions.
  uint32_t Between(uint32_t low, uint32_t high) { return low + generator_() % (high - low + 1); }
  bool OneIn(uint32_t times) { return Between(1, times) == 1; }
  uint32_t DivisorOf(int64_t number);
  uint32_t Cycle();
  std::vector<ss_table_entry> Entries(uint32_t cycle);
  ss_energy Energy();

 private:
  std::mt19937 generator_;
};

}  // namespace slotshift::core_test
