#include "orchestrator-client/slotctl/timelines.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

report::Span SpanOf(const v1::Span& span) {
  report::Span drawn;
  drawn.start = span.start_slot();
  drawn.end = span.end_slot();
  drawn.mhz = span.frequency_khz() / 1000;
  if (span.action() == v1::Span::ACTION_SLEEP) drawn.activity = report::Activity::kSleep;
  if (span.action() != v1::Span::ACTION_RUN) return drawn;
  drawn.activity = report::Activity::kRun;
  drawn.job = span.vm().empty() ? "(released)"
                                : absl::StrCat(Printable(span.vm()), "/", span.vcpu(),
                                               span.absent() ? " (absent)" : "");
  return drawn;
}

}  // namespace

report::Timeline TimelineOf(const v1::GetScheduleResponse& schedule,
                            const google::protobuf::RepeatedPtrField<v1::Span>& spans) {
  report::Timeline timeline;
  timeline.title = absl::StrCat("core ", schedule.core());
  for (const v1::Span& span : spans) {
    // A history has holes where slots passed with no decision.
    if (!timeline.spans.empty() && timeline.spans.back().end < span.start_slot()) {
      timeline.spans.push_back(
          {.start = timeline.spans.back().end, .end = span.start_slot(), .job = ""});
    }
    timeline.spans.push_back(SpanOf(span));
    timeline.full_mhz = std::max(timeline.full_mhz, timeline.spans.back().mhz);
  }
  for (const v1::Interval& interval : schedule.intervals()) {
    timeline.intervals.push_back({.start = interval.start_slot(),
                                  .end = interval.end_slot(),
                                  .spare = interval.spare_slots()});
  }
  return timeline;
}

}  // namespace slotshift::client
