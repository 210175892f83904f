// What happened in a run of a scenario. Times are in ticks, unless they are said to be slots.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "kmod/core/intervals.h"
#include "simulator/grid.h"

namespace slotshift::sim {

// From a halted guest's wake-up to its next halt. The end of its job or of the run cuts it short.
struct Burst {
  uint64_t woke = 0;
  uint64_t started = SS_NEVER;
  uint64_t halted = SS_NEVER;
};

struct Usage {
  // For how long the guest ran, and how much of that went on getting back in after a preemption.
  uint64_t used = 0;
  uint64_t switching = 0;
  // How often its budget ran out while it wanted more.
  uint64_t exhaustions = 0;
  std::vector<Burst> bursts{};

  // From a wake-up until the guest runs; 0 if it never woke.
  double MeanWait() const;
  uint64_t LongestWait() const;
};

// Of a task with a deadline.
struct Responses {
  uint64_t events = 0;
  uint64_t longest = 0;
  // Those that were late, and of these the ones that came more often than its period allows.
  uint64_t late = 0;
  uint64_t late_in_excess = 0;
};

// Whoever runs jobs on a core: a task, the table's jobs of one name, or an accepted arrival.
struct Worker {
  std::string name;
  ss_kind kind = SS_TASK;
  // Its position in the scenario's tasks or arrivals; for SS_TABLE, that of its first job.
  size_t source = 0;
  uint64_t missed = 0;
  Usage usage{};
  Responses responses{};
};

// A time [start, end) in which nothing changes.
struct Stretch {
  uint64_t start = 0;
  uint64_t end = 0;
  ss_action action = SS_IDLE;
  uint32_t mhz = 0;
  // For SS_RUN: a position in the core's workers.
  uint32_t worker = 0;

  uint64_t ticks() const { return end - start; }
};

// Lengthens the last stretch if nothing has changed.
void Append(std::vector<Stretch>& trace, const Stretch& next);

struct CoreResult {
  // One cycle, before any arrival, in slots.
  std::vector<ss_interval> intervals;
  std::vector<Worker> workers;
  // All of the run, in order.
  std::vector<Stretch> trace;
};

struct Answer {
  // Nothing if every core refused.
  std::optional<int> core;
  // After a refusal, the best that any core offered, in slots: a shorter job or a later deadline.
  uint64_t most_wcet = 0;
  uint64_t earliest_deadline = SS_NEVER;
};

struct Result {
  Grid grid;
  std::vector<CoreResult> cores;
  // One for each arrival, in the scenario's order.
  std::vector<Answer> answers;
  uint64_t missed = 0;
};

}  // namespace slotshift::sim
