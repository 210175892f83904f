// What each worker was promised in a run and what it got, counted from the trace and from
// when its guest was halted.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "simulator/result.h"
#include "simulator/scenario.h"

namespace slotshift::sim {

struct Promise {
  std::string name;
  int core = 0;
  // Such as "2 of every 10 slots".
  std::string terms;
  // What its jobs that were due within the run were owed, and all the work that it got, in slots at
  // full speed. A job is owed its WCET, less the time halted if its guest is served at once.
  double promised_slots = 0;
  double delivered_slots = 0;
  // Jobs that the scheduler reported as missed, and those that the trace shows to have got too
  // little.
  uint64_t missed = 0;
  uint64_t short_jobs = 0;
  // For a task: the longest that it was runnable without running, rounded up.
  std::optional<uint64_t> wait_bound_slots;
  uint64_t longest_wait_slots = 0;

  // For a task with a deadline. Events in excess of its period were promised nothing.
  std::optional<Responses> responses;

  bool Kept() const;
};

// By core.
std::vector<Promise> Promises(const Scenario& scenario, const Result& result);

}  // namespace slotshift::sim
