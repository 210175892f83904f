#include "tests/bench/native/replay_timer.h"

#include <algorithm>
#include <numeric>

namespace slotshift::bench {
namespace {

// The mean of the middle half. Unlike the plain median, it resolves less than one tick of a clock
// that moves in steps of 10 ns.
double Midmean(std::vector<double>& values) {
  std::ranges::sort(values);
  const auto quarter = static_cast<ptrdiff_t>(values.size() / 4);
  return std::accumulate(values.begin() + quarter, values.end() - quarter, 0.0) /
         static_cast<double>(values.size() - 2 * quarter);
}

}  // namespace

std::vector<double> ReplayTimer::SortedCostsNs() const {
  std::vector<double> costs;
  std::vector<double> timings;
  for (size_t step = 0; step < replays_.front().size(); ++step) {
    timings.clear();
    for (const std::vector<Timing>& replay : replays_) {
      timings.push_back(replay.at(step).step_ns - replay.at(step).clock_ns);
    }
    costs.push_back(Midmean(timings));
  }
  std::ranges::sort(costs);
  return costs;
}

}  // namespace slotshift::bench
