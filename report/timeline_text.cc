#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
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

// Slots [start, end), given the spans from the one that holds `start` on. Names follow their lanes,
// so that the lanes line up whatever their width.
std::string Lines(std::span<const Span> spans, uint64_t start, uint64_t end, uint32_t full_mhz) {
  std::vector<std::pair<std::string, std::string>> lanes;
  for (const Span& span : spans) {
    if (span.start >= end) break;
    if (span.activity == Activity::kIdle) continue;
    const std::string name = span.activity == Activity::kSleep ? "(asleep)" : span.job;
    auto lane = std::ranges::find(lanes, name, &decltype(lanes)::value_type::first);
    if (lane == lanes.end()) lane = lanes.emplace(lane, name, std::string(end - start, '.'));
    const uint64_t from = std::max(span.start, start);
    const uint64_t count = std::min(span.end, end) - from;
    lane->second.replace(from - start, count, count, SlotMark(span, full_mhz));
  }
  if (lanes.empty()) lanes.emplace_back("(idle)", std::string(end - start, '.'));
  std::ranges::sort(lanes);
  std::string text = absl::StrCat("  ", Ruler(start, end), "\n");
  for (const auto& [name, marks] : lanes) absl::StrAppendFormat(&text, "  %s  %s\n", marks, name);
  return text;
}

}  // namespace

std::string TimelineText(const Timeline& timeline) {
  std::string text;
  std::span<const Span> spans = timeline.spans;
  if (spans.empty()) return text;
  const uint64_t end = spans.back().end;
  for (uint64_t start = spans.front().start; start < end; start += kSlotsPerLine) {
    while (spans.front().end <= start) spans = spans.subspan(1);
    text += Lines(spans, start, std::min(start + kSlotsPerLine, end), timeline.full_mhz);
  }
  return text;
}

}  // namespace slotshift::report
