// Times the steps of a deterministic run, each on its own, on a machine that may be busy.
//
// The run is replayed several times, and a step costs the midmean of its own timings. An interrupt
// or a preemption hits different steps in each replay and drops out. A step that is dear in itself
// is dear in every replay and stays, so quantiles over the steps describe the code's own tail.
#pragma once

#include <chrono>
#include <cstddef>
#include <vector>

namespace slotshift::bench {

class ReplayTimer {
 public:
  // Touches the memory for this many steps now. A page fault would slow the step after it, and
  // the same one in every replay.
  void StartReplay(size_t steps) { replays_.emplace_back(steps).clear(); }

  template <typename Step>
  void Time(const Step& step) {
    const Clock::time_point start = Clock::now();
    step();
    const Clock::time_point end = Clock::now();
    const Clock::time_point after_nothing = Clock::now();
    replays_.back().push_back(
        {Nanoseconds(end - start).count(), Nanoseconds(after_nothing - end).count()});
  }

  // Each step's cost, rising, without that of reading the clock, which would flatten every ratio.
  std::vector<double> SortedCostsNs() const;

 private:
  using Clock = std::chrono::steady_clock;
  using Nanoseconds = std::chrono::duration<float, std::nano>;

  struct Timing {
    float step_ns;
    float clock_ns;
  };

  std::vector<std::vector<Timing>> replays_;
};

}  // namespace slotshift::bench
