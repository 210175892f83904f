// What to simulate. All times are in slots; docs/reference/simulator.md describes the file.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "kmod/core/core.h"
#include "kmod/core/policy/policies.h"
#include "simulator/grid.h"
#include "simulator/waking.h"

namespace slotshift::sim {

// The paper's Xeon Gold 5218, without turbo.
inline constexpr std::array<uint32_t, 14> kXeonMhz = {1000, 1100, 1200, 1300, 1400, 1500, 1600,
                                                      1700, 1800, 1900, 2000, 2100, 2200, 2300};

// For a task that is served by its events, which are its guest's wake-ups.
struct EventTerms {
  double budget = 0;
  double period = 0;
  double deadline = 0;
};

struct Task {
  std::string name;
  uint32_t budget = 0;
  uint32_t period = 0;
  // Nothing if its guest never halts.
  std::optional<Waking> waking{};
  // In place of the budget and the period.
  std::optional<EventTerms> events{};
};

// An entry of a core's offline table.
struct TableJob {
  std::string name;
  uint32_t release = 0;
  uint32_t deadline = 0;
  uint32_t wcet = 0;
};

struct CorePlan {
  uint32_t cycle = SS_DEFAULT_CYCLE;
  std::vector<Task> tasks;
  std::vector<TableJob> jobs;
};

struct Arrival {
  std::string name;
  uint64_t at = 0;
  uint64_t release = 0;
  uint64_t deadline = 0;
  uint32_t wcet = 0;
  std::optional<int> home;
  std::optional<Waking> waking{};

  uint64_t start() const { return std::max(at, release); }
};

struct Scenario {
  ss_policy policy = SS_BSS;
  uint32_t reserve = 0;
  uint64_t slots = 0;
  // What a job loses each time that it is preempted.
  double switch_cost = 0;
  // Rising.
  std::vector<uint32_t> frequencies_mhz{kXeonMhz.begin(), kXeonMhz.end()};
  std::vector<CorePlan> cores;
  std::vector<Arrival> arrivals;
};

// By ss_policy.
std::vector<std::string> PolicyNames();

// The most arrivals that could be waiting for their deadline at one time.
uint32_t MostPendingArrivals(const Scenario& scenario);

// The most wake-ups that the run could have.
double MostWakeups(const Scenario& scenario);

// The module's ticks if anything can happen within a slot, and else whole slots.
Grid GridFor(const Scenario& scenario);

}  // namespace slotshift::sim
