#include "orchestrator-client/slotctl/timelines.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

std::string JobName(const std::string& vm, uint32_t vcpu) {
  return absl::StrCat(Printable(vm), "/", vcpu);
}

report::Span SpanOf(const v1::Span& span) {
  report::Span drawn;
  drawn.start = span.start_slot();
  drawn.end = span.end_slot();
  drawn.mhz = span.frequency_khz() / 1000;
  if (span.action() == v1::Span::ACTION_SLEEP) drawn.activity = report::Activity::kSleep;
  if (span.action() != v1::Span::ACTION_RUN) return drawn;
  drawn.activity = report::Activity::kRun;
  drawn.job = span.vm().empty()
                  ? "(released)"
                  : JobName(span.vm(), span.vcpu()) + (span.absent() ? " (absent)" : "");
  return drawn;
}

// An agent reports whole slots, so a smaller budget is in none of them, or seems to fill one.
std::vector<report::Trickle> TricklesOf(const v1::GetScheduleResponse& schedule,
                                        const v1::ListResponse& held, uint64_t end_slot) {
  std::vector<report::Trickle> trickles;
  for (const v1::Vm& vm : held.vms()) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      uint64_t budget_ns = 0;
      if (vcpu.core() == schedule.core()) {
        budget_ns = vcpu.budget_ns() - vcpu.second_budget_ns();
      } else if (vcpu.has_second_core() && vcpu.second_core() == schedule.core()) {
        budget_ns = vcpu.second_budget_ns();
      }
      const uint64_t budget_us = budget_ns / 1000;
      if (budget_ns == 0 || budget_us >= schedule.slot_us() || !vcpu.problem().empty()) continue;
      trickles.push_back({vcpu.start_slot(), end_slot, JobName(vm.name(), vcpu.request().id()),
                          absl::StrCat(FormatTimeSpan(absl::Microseconds(budget_us)), " in every ",
                                       FormatTimeSpan(absl::Nanoseconds(vcpu.period_ns())))});
    }
  }
  return trickles;
}

}  // namespace

report::Timeline TimelineOf(const v1::GetScheduleResponse& schedule,
                            const google::protobuf::RepeatedPtrField<v1::Span>& spans,
                            const v1::ListResponse& held) {
  report::Timeline timeline;
  timeline.title = absl::StrCat("core ", schedule.core());
  if (!spans.empty()) timeline.trickles = TricklesOf(schedule, held, spans.rbegin()->end_slot());
  for (const v1::Span& span : spans) {
    // A history has holes where slots passed with no decision.
    if (!timeline.spans.empty() && timeline.spans.back().end < span.start_slot()) {
      timeline.spans.push_back(
          {.start = timeline.spans.back().end, .end = span.start_slot(), .job = ""});
    }
    report::Span& drawn = timeline.spans.emplace_back(SpanOf(span));
    if (std::ranges::any_of(timeline.trickles, [&](const report::Trickle& trickle) {
          return trickle.job == drawn.job && trickle.start <= drawn.start;
        })) {
      drawn.activity = report::Activity::kIdle;
    }
    timeline.full_mhz = std::max(timeline.full_mhz, drawn.mhz);
  }
  for (const v1::Interval& interval : schedule.intervals()) {
    timeline.intervals.push_back({.start = interval.start_slot(),
                                  .end = interval.end_slot(),
                                  .spare = interval.spare_slots()});
  }
  return timeline;
}

}  // namespace slotshift::client
