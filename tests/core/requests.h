// Short ways to write the core's requests, and to print its answers.
#pragma once

#include <cstdint>
#include <ostream>
#include <vector>

#include "kmod/core/guarantee.h"
#include "kmod/core/intervals.h"

inline bool operator==(const ss_interval& a, const ss_interval& b) {
  return a.start == b.start && a.end == b.end && a.spare == b.spare;
}

inline std::ostream& operator<<(std::ostream& out, const ss_interval& interval) {
  return out << "[" << interval.start << ", " << interval.end << "): " << interval.spare;
}

namespace slotshift::core_test {

inline constexpr ss_limits kRoomy = {.tasks = 64, .jobs = 64, .windows = 16};

inline ss_request TaskRequest(uint64_t id, uint32_t budget, uint32_t period) {
  return {{id, 0, SS_TASK}, budget, period, 0, 0, nullptr, 0, 0, 0, 0};
}

inline ss_request JobRequest(uint64_t id, uint64_t release, uint64_t deadline, uint32_t wcet) {
  return {{id, 0, SS_APERIODIC}, wcet, 0, release, deadline, nullptr, 0, 0, 0, 0};
}

inline ss_energy EnergyOf(ss_policy policy, const std::vector<uint32_t>& speeds) {
  ss_energy energy{};
  energy.policy = policy;
  for (const uint32_t speed : speeds) energy.speeds[energy.speed_count++] = speed;
  return energy;
}

}  // namespace slotshift::core_test
