#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "report/names.h"
#include "report/timeline.h"

namespace slotshift::report {
namespace {

constexpr uint64_t kSlotsPerLine = 60;

char SlotMark(const Span& span, uint32_t full_mhz) {
  if (span.activity == Activity::kSleep) return 'z';
  if (span.mhz == 0 || span.mhz >= full_mhz) return '#';
  const uint64_t tenths = (uint64_t{span.mhz} * 10 + full_mhz / 2) / full_mhz;
  return static_cast<char>('0' + std::clamp<uint64_t>(tenths, 1, 9));
}

std::string Ruler(uint64_t start, uint64_t end) {
  std::string ruler;
  for (uint64_t slot = start; slot < end; slot += 10) {
    if (slot > start && ruler.size() >= slot - start) continue;
    ruler.resize(slot - start, ' ');
    absl::StrAppend(&ruler, "|", slot);
  }
  return ruler;
}

struct Cell {
  uint64_t ticks = 0;
  char mark = '.';
};

// Slots [start, end), given the spans from the one that holds `start` on. Names follow their lanes,
// so that the lanes line up whatever their width.
std::string Lines(const Timeline& timeline, std::span<const Span> spans, uint64_t start,
                  uint64_t end) {
  const uint64_t ticks = timeline.ticks_per_slot;
  std::map<std::string, std::vector<Cell>> lanes;
  for (const Span& span : spans) {
    if (span.start >= end * ticks) break;
    if (span.activity == Activity::kIdle) continue;
    const std::string name = span.activity == Activity::kSleep ? "(asleep)" : span.job;
    std::vector<Cell>& lane = lanes.try_emplace(name, end - start).first->second;
    for (uint64_t slot = std::max(span.start / ticks, start); slot < end && slot * ticks < span.end;
         ++slot) {
      Cell& cell = lane[slot - start];
      cell.ticks += std::min(span.end, (slot + 1) * ticks) - std::max(span.start, slot * ticks);
      cell.mark = cell.ticks < ticks ? '+' : SlotMark(span, timeline.full_mhz);
    }
  }
  for (const Trickle& trickle : timeline.trickles) {
    const std::string name = absl::StrCat(trickle.job, ": ", trickle.terms);
    for (uint64_t slot = std::max(trickle.start, start); slot < std::min(trickle.end, end);
         ++slot) {
      lanes.try_emplace(name, end - start).first->second[slot - start].mark = '~';
    }
  }
  if (lanes.empty()) lanes.try_emplace("(idle)", end - start);
  std::string text = absl::StrCat("  ", Ruler(start, end), "\n");
  for (const auto& [name, lane] : lanes) {
    text += "  ";
    for (const Cell& cell : lane) text += cell.mark;
    absl::StrAppend(&text, "  ", Contained(name), "\n");
  }
  return text;
}

}  // namespace

std::string TimelineText(const Timeline& timeline) {
  std::string text;
  std::span<const Span> spans = timeline.spans;
  if (spans.empty()) return text;
  const uint64_t ticks = timeline.ticks_per_slot;
  const uint64_t end = spans.back().end / ticks;
  for (uint64_t start = spans.front().start / ticks; start < end; start += kSlotsPerLine) {
    while (spans.front().end <= start * ticks) spans = spans.subspan(1);
    text += Lines(timeline, spans, start, std::min(start + kSlotsPerLine, end));
  }
  return text;
}

}  // namespace slotshift::report
