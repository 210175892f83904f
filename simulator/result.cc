#include "simulator/result.h"

#include <algorithm>

namespace slotshift::sim {

double Usage::MeanWait() const {
  uint64_t total = 0;
  for (const Burst& burst : bursts) total += burst.started - burst.woke;
  return bursts.empty() ? 0 : static_cast<double>(total) / static_cast<double>(bursts.size());
}

uint64_t Usage::LongestWait() const {
  uint64_t longest = 0;
  for (const Burst& burst : bursts) longest = std::max(longest, burst.started - burst.woke);
  return longest;
}

void Append(std::vector<Stretch>& trace, const Stretch& next) {
  if (!trace.empty() && trace.back().action == next.action && trace.back().mhz == next.mhz &&
      trace.back().worker == next.worker) {
    trace.back().end = next.end;
  } else {
    trace.push_back(next);
  }
}

}  // namespace slotshift::sim
