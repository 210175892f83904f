// What each worker was promised in a run and what it got, counted from the trace alone.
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
  // The WCETs of its jobs that were due within the run, and all the work that it got, in slots at
  // full speed.
  uint64_t promised_slots = 0;
  double delivered_slots = 0;
  uint64_t missed = 0;
  // For a task, which is taken to be always runnable.
  std::optional<uint64_t> wait_bound_slots;
  uint64_t longest_wait_slots = 0;

  bool Kept() const;
};

// By core.
std::vector<Promise> Promises(const Scenario& scenario, const Result& result);

}  // namespace slotshift::sim
