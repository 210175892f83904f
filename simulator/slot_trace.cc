#include "simulator/slot_trace.h"

#include <algorithm>
#include <map>
#include <span>

namespace slotshift::sim {
namespace {

// What stands for the slot [start, end), of which the first stretch holds only a part.
Stretch Representative(std::span<const Stretch> trace, uint64_t start, uint64_t end) {
  const auto inside = trace.first(
      std::ranges::partition_point(trace, [&](const Stretch& one) { return one.start < end; }) -
      trace.begin());
  std::map<uint32_t, uint64_t> ran;
  for (const Stretch& one : inside) {
    if (one.action == SS_RUN)
      ran[one.worker] += std::min(one.end, end) - std::max(one.start, start);
  }
  return std::ranges::max(inside, {}, [&](const Stretch& one) {
    return std::pair(one.action == SS_RUN ? ran[one.worker] : 0, one.action != SS_SLEEP);
  });
}

}  // namespace

std::vector<Stretch> InWholeSlots(const std::vector<Stretch>& trace, Grid grid) {
  std::vector<Stretch> slots;
  uint64_t slot = 0;
  for (std::span<const Stretch> rest = trace; !rest.empty();) {
    const uint64_t whole_until = grid.SlotsDown(rest.front().end);
    Stretch next = whole_until > slot
                       ? rest.front()
                       : Representative(rest, grid.Ticks(slot), grid.Ticks(slot + 1));
    next.start = slot;
    next.end = slot = std::max(whole_until, slot + 1);
    Append(slots, next);
    while (!rest.empty() && rest.front().end <= grid.Ticks(slot)) rest = rest.subspan(1);
  }
  return slots;
}

}  // namespace slotshift::sim
