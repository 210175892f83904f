// What happened in a run of a scenario.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "kmod/core/intervals.h"

namespace slotshift::sim {

// Whoever runs jobs on a core: a task, the table's jobs of one name, or an accepted arrival.
struct Worker {
  std::string name;
  ss_kind kind = SS_TASK;
  // Its position in the scenario's tasks or arrivals; for SS_TABLE, that of its first job.
  size_t source = 0;
  uint64_t missed = 0;
};

// Slots [start, end) in which nothing changes.
struct Stretch {
  uint64_t start = 0;
  uint64_t end = 0;
  ss_action action = SS_IDLE;
  uint32_t mhz = 0;
  // For SS_RUN: a position in the core's workers.
  uint32_t worker = 0;

  uint64_t slots() const { return end - start; }
};

struct CoreResult {
  // One cycle, before any arrival.
  std::vector<ss_interval> intervals;
  std::vector<Worker> workers;
  // Every slot of the run, in order.
  std::vector<Stretch> trace;
};

struct Answer {
  // Nothing if every core refused.
  std::optional<int> core;
  // After a refusal, the best that any core offered: a shorter job, or a later deadline.
  uint64_t most_wcet = 0;
  uint64_t earliest_deadline = SS_NEVER;
};

struct Result {
  std::vector<CoreResult> cores;
  // One for each arrival, in the scenario's order.
  std::vector<Answer> answers;
  uint64_t missed = 0;
};

}  // namespace slotshift::sim
