// What a core does, slot by slot, drawn as text or as a picture.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "report/markup.h"

namespace slotshift::report {

enum class Activity { kRun, kIdle, kSleep };

// Ticks [start, end) in which nothing changes.
struct Span {
  uint64_t start = 0;
  uint64_t end = 0;
  Activity activity = Activity::kIdle;
  // 0 if frequency is not controlled.
  uint32_t mhz = 0;
  // Who runs, for kRun.
  std::string job;
};

// In slots.
struct Interval {
  uint64_t start = 0;
  uint64_t end = 0;
  int64_t spare = 0;
};

// Slots [start, end) in which a job runs for less than a slot at a time, at times that no span
// shows.
struct Trickle {
  uint64_t start = 0;
  uint64_t end = 0;
  std::string job;
  // Such as "266us in every 5ms".
  std::string terms;
};

struct Timeline {
  std::string title;
  // In order and without holes. They set which slots are drawn, and cover those whole.
  std::vector<Span> spans;
  // What lies outside the spans is not drawn.
  std::vector<Interval> intervals;
  // 0 if frequency is not controlled.
  uint32_t full_mhz = 0;
  uint64_t ticks_per_slot = 1;
  // Each has a lane of its own. What lies outside the spans is not drawn.
  std::vector<Trickle> trickles{};
};

// Keeps the slots [start, end).
void Crop(Timeline& timeline, uint64_t start, uint64_t end);

// A lane for each job and a character for each slot, wrapped to fit a terminal.
std::string TimelineText(const Timeline& timeline);
inline constexpr char kTimelineTextKey[] =
    "# runs at full speed, 1-9 at about so many tenths of it, z asleep";
inline constexpr char kPartOfASlotKey[] = ", + for part of the slot";
inline constexpr char kTrickleKey[] = ", ~ for less than a slot in each period";

// One under the other: a lane for each job, frequency and sleep, and the spare capacities.
Markup TimelineSvg(std::span<const Timeline> timelines);

}  // namespace slotshift::report
