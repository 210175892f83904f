#include <algorithm>
#include <map>
#include <set>

#include "absl/strings/str_format.h"
#include "report/names.h"
#include "report/timeline.h"

namespace slotshift::report {
namespace {

constexpr double kPictureWidth = 960;
constexpr double kLeft = 150;
constexpr double kRight = kPictureWidth - 24;
constexpr double kLaneHeight = 18;
constexpr double kSpeedHeight = 36;
constexpr size_t kLabelColumns = 19;
constexpr char kSleepColour[] = "#26324d";

// 1, 2 or 5 times a power of ten, for ten marks at most.
uint64_t MarkStep(uint64_t slots) {
  for (uint64_t power = 1;; power *= 10) {
    for (const uint64_t step : {power, 2 * power, 5 * power}) {
      if (slots / step <= 10) return step;
    }
  }
}

// Draws timelines from the top down. A job has one colour on all cores.
class TimelinePainter {
 public:
  explicit TimelinePainter(std::span<const Timeline> timelines) {
    std::set<std::string> jobs;
    for (const Timeline& timeline : timelines) {
      for (const Span& span : timeline.spans) jobs.insert(span.job);
      for (const Trickle& trickle : timeline.trickles) jobs.insert(trickle.job);
    }
    std::set<std::string> shown;
    for (const std::string& job : jobs) shown.insert(Contained(job));
    labels_ = DistinctLabels(shown, kLabelColumns);
  }

  void Draw(const Timeline& timeline) {
    y_ += 22;
    picture_.Add("text", {{"x", 8}, {"y", y_}, {"font-weight", "bold"}}, timeline.title);
    y_ += 8;
    if (timeline.spans.empty()) return;
    ticks_per_slot_ = timeline.ticks_per_slot;
    start_ = timeline.spans.front().start;
    end_ = timeline.spans.back().end;
    DrawLanes(timeline);
    DrawSpeed(timeline);
    DrawSpare(timeline);
    DrawAxis();
  }

  Markup Finish() const { return Svg(kPictureWidth, y_ + 8, "Timeline", picture_); }

 private:
  double X(uint64_t time) const {
    const auto offset = static_cast<double>(std::clamp(time, start_, end_) - start_);
    return kLeft + (kRight - kLeft) * offset / static_cast<double>(end_ - start_);
  }

  std::string InSlots(uint64_t time) const {
    if (time % ticks_per_slot_ == 0) return absl::StrCat(time / ticks_per_slot_);
    return absl::StrFormat("%.3f",
                           static_cast<double>(time) / static_cast<double>(ticks_per_slot_));
  }

  void Box(uint64_t start, uint64_t end, double top, double height, const char* colour,
           const std::string& what) {
    // A wake-up is often narrower than a pixel, and would not be drawn at all.
    const double least_width = end - start < ticks_per_slot_ ? 1 : 0;
    picture_.Add(
        "rect",
        {{"x", X(start)},
         {"y", top},
         {"width", std::max(X(end) - X(start), least_width)},
         {"height", height},
         {"fill", colour},
         {"shape-rendering", "crispEdges"}},
        Markup::Element("title", {},
                        absl::StrFormat("[%s, %s): %s", InSlots(start), InSlots(end), what)));
  }

  // Writes in the middle of some slots, if there is room.
  void Inscribe(uint64_t start, uint64_t end, double y, const char* colour,
                const std::string& text) {
    if (X(end) - X(start) < 6.5 * static_cast<double>(text.size()) + 2) return;
    picture_.Add("text",
                 {{"x", (X(start) + X(end)) / 2},
                  {"y", y},
                  {"text-anchor", "middle"},
                  {"font-size", 10},
                  {"fill", colour}},
                 text);
  }

  // Labels a new row and returns its top.
  double Row(const std::string& label, double height) {
    const double top = y_;
    const auto shortened = labels_.find(label);
    picture_.Add("text", {{"x", kLeft - 8}, {"y", top + height / 2 + 4}, {"text-anchor", "end"}},
                 Markup::Element("title", {}, label)
                     .Add(Markup::Text(shortened == labels_.end() ? label : shortened->second)));
    Box(start_, end_, top, height, "#f3f4f6", label);
    y_ += height + 3;
    return top;
  }

  const char* ColourOf(const std::string& job) {
    return SeriesColour(colours_.emplace(job, colours_.size()).first->second);
  }

  void DrawLanes(const Timeline& timeline) {
    std::map<std::string, std::vector<const Span*>> lanes;
    for (const Span& span : timeline.spans) {
      if (span.activity == Activity::kRun) lanes[span.job].push_back(&span);
    }
    for (const auto& [job, spans] : lanes) {
      const double top = Row(Contained(job), kLaneHeight);
      for (const Span* span : spans)
        Box(span->start, span->end, top, kLaneHeight, ColourOf(job), job);
    }
    for (const Trickle& trickle : timeline.trickles) {
      const uint64_t start = std::max(trickle.start * ticks_per_slot_, start_);
      const uint64_t end = std::min(trickle.end * ticks_per_slot_, end_);
      if (start >= end) continue;
      const double top = Row(Contained(trickle.job), kLaneHeight);
      Box(start, end, top + kLaneHeight - 4, 4, ColourOf(trickle.job), trickle.terms);
      Inscribe(start, end, top + 11, "#222", trickle.terms);
    }
    y_ += 4;
  }

  void DrawSpeed(const Timeline& timeline) {
    const double bottom = Row("MHz and sleep", kSpeedHeight) + kSpeedHeight;
    const std::vector<Span>& spans = timeline.spans;
    for (auto first = spans.begin(); first != spans.end();) {
      const auto next = std::find_if(first, spans.end(), [&](const Span& span) {
        return span.mhz != first->mhz ||
               (span.activity == Activity::kSleep) != (first->activity == Activity::kSleep);
      });
      const uint64_t end = std::prev(next)->end;
      const bool asleep = first->activity == Activity::kSleep;
      const bool known = first->mhz != 0 && timeline.full_mhz != 0;
      const double speed = known ? std::min(1.0, 1.0 * first->mhz / timeline.full_mhz) : 1;
      const double height = asleep ? 12 : speed * kSpeedHeight;
      const std::string label = asleep ? "asleep" : (known ? absl::StrCat(first->mhz) : "awake");
      Box(first->start, end, bottom - height, height, asleep ? kSleepColour : "#b9c4d6", label);
      Inscribe(first->start, end, bottom - 2.5, asleep ? "#fff" : "#222", label);
      first = next;
    }
  }

  void DrawSpare(const Timeline& timeline) {
    std::vector<Interval> shown;
    for (const Interval& one : timeline.intervals) {
      const Interval ticks = {one.start * ticks_per_slot_, one.end * ticks_per_slot_, one.spare};
      if (ticks.end > start_ && ticks.start < end_) shown.push_back(ticks);
    }
    if (shown.empty()) return;
    const double top = Row("spare capacity", kLaneHeight);
    for (const Interval& interval : shown) {
      const std::string spare = absl::StrCat(interval.spare);
      Box(interval.start, interval.end, top, kLaneHeight,
          interval.spare < 0 ? "#f6cdb8" : "#cfe9dc", "spare capacity " + spare);
      Stroke(X(interval.end), top, kLaneHeight, "#fff");
      Inscribe(interval.start, interval.end, top + 13, "#222", spare);
    }
  }

  void Stroke(double x, double top, double height, const char* colour) {
    picture_.Add("path", {{"d", absl::StrCat("M", x, " ", top, "v", height)}, {"stroke", colour}});
  }

  // Slot numbers on a live node are long, so the marks count from the first slot drawn.
  void DrawAxis() {
    const std::string label = start_ == 0 ? "slot" : absl::StrCat("slot ", InSlots(start_), " +");
    picture_.Add("text", {{"x", kLeft - 12}, {"y", y_ + 15}, {"text-anchor", "end"}}, label);
    const uint64_t step = MarkStep((end_ - start_) / ticks_per_slot_) * ticks_per_slot_;
    for (uint64_t mark = 0; mark <= (end_ - start_) / step; ++mark) {
      const double x = X(start_ + mark * step);
      Stroke(x, y_ - 2, 5, "#222");
      picture_.Add("text", {{"x", x}, {"y", y_ + 15}, {"text-anchor", "middle"}},
                   InSlots(mark * step));
    }
    y_ += 20;
  }

  Markup picture_;
  std::map<std::string, std::string> labels_;
  std::map<std::string, size_t> colours_;
  double y_ = 0;
  // All times here are in ticks.
  uint64_t ticks_per_slot_ = 1;
  uint64_t start_ = 0;
  uint64_t end_ = 0;
};

}  // namespace

Markup TimelineSvg(std::span<const Timeline> timelines) {
  TimelinePainter painter(timelines);
  for (const Timeline& timeline : timelines) painter.Draw(timeline);
  return painter.Finish();
}

}  // namespace slotshift::report
