#include "report/timeline.h"

#include <algorithm>

namespace slotshift::report {

void Crop(Timeline& timeline, uint64_t start, uint64_t end) {
  const auto outside = [&](const auto& time) { return time.end <= start || time.start >= end; };
  std::erase_if(timeline.intervals, outside);
  start *= timeline.ticks_per_slot;
  end *= timeline.ticks_per_slot;
  std::erase_if(timeline.spans, outside);
  for (Span& span : timeline.spans) {
    span.start = std::max(span.start, start);
    span.end = std::min(span.end, end);
  }
}

}  // namespace slotshift::report
