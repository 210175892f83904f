#include "simulator/result_text.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "report/names.h"
#include "report/timeline.h"
#include "reservation/text/words.h"
#include "simulator/energy.h"

namespace slotshift::sim {
namespace {

constexpr size_t kIntervalsPerLine = 6;

uint64_t WindowEnd(const Scenario& scenario, const Window& window) {
  return std::min(scenario.slots, window.from + window.slots);
}

report::Timeline CoreTimeline(const Scenario& scenario, const Result& result, size_t core,
                              const Window& window) {
  const CoreResult& run = result.cores[core];
  const uint64_t end = WindowEnd(scenario, window);
  report::Timeline timeline;
  timeline.title = absl::StrCat("core ", core, ": ", ss_policy_of(scenario.policy)->name);
  if (ss_policy_of(scenario.policy)->keeps_reserve) {
    absl::StrAppend(&timeline.title, ", reserve ", scenario.reserve);
  }
  timeline.full_mhz = scenario.frequencies_mhz.back();
  timeline.ticks_per_slot = result.grid.Ticks(1);
  for (const Stretch& stretch : run.trace) {
    if (stretch.end <= result.grid.Ticks(window.from) || stretch.start >= result.grid.Ticks(end)) {
      continue;
    }
    report::Span& span = timeline.spans.emplace_back();
    span.start = stretch.start;
    span.end = stretch.end;
    span.mhz = stretch.mhz;
    if (stretch.action == SS_SLEEP) span.activity = report::Activity::kSleep;
    if (stretch.action == SS_RUN) {
      span.activity = report::Activity::kRun;
      span.job = Printable(run.workers[stretch.worker].name);
    }
  }
  for (const ss_interval& interval : run.intervals) {
    timeline.intervals.push_back({interval.start, interval.end, interval.spare});
  }
  report::Crop(timeline, window.from, end);
  return timeline;
}

std::string IntervalLines(const std::vector<report::Interval>& intervals) {
  std::string text;
  for (size_t i = 0; i < intervals.size(); ++i) {
    if (i % kIntervalsPerLine == 0) text += i == 0 ? "  spare:" : "\n        ";
    absl::StrAppendFormat(&text, "  [%d, %d) %d", intervals[i].start, intervals[i].end,
                          intervals[i].spare);
  }
  return text.empty() ? text : text + "\n";
}

std::string AnswerText(const Arrival& arrival, const Answer& answer) {
  if (answer.core) {
    const bool moved = arrival.home && arrival.home != answer.core;
    return absl::StrCat("accepted on core ", *answer.core, moved ? ", by negotiation" : "");
  }
  std::string text = "refused";
  if (answer.most_wcet > 0) {
    absl::StrAppend(&text, "; ", Counted(answer.most_wcet, "slot"), " would fit");
  }
  if (answer.earliest_deadline != SS_NEVER) {
    absl::StrAppend(&text, "; deadline ", answer.earliest_deadline, " would fit");
  }
  return text;
}

std::string GuestLines(const Result& result) {
  const Grid grid = result.grid;
  std::string text = "CORE       USED  SWITCHING  WAKE-UPS  MEAN WAIT  LONGEST  RAN OUT  GUEST\n";
  for (size_t core = 0; core < result.cores.size(); ++core) {
    for (const Worker& worker : result.cores[core].workers) {
      const Usage& usage = worker.usage;
      const auto wait = [&](double slots) {
        return usage.bursts.empty() ? "-" : absl::StrFormat("%.3f", slots);
      };
      absl::StrAppendFormat(&text, "%4d %10.3f %10.3f %9d %10s %8s %8d  %s\n", core,
                            grid.Slots(usage.used), grid.Slots(usage.switching),
                            usage.bursts.size(), wait(usage.MeanWait() * grid.Slots(1)),
                            wait(grid.Slots(usage.LongestWait())), usage.exhaustions,
                            report::Contained(Printable(worker.name)));
    }
  }
  for (const CoreResult& core : result.cores) {
    for (const Worker& worker : core.workers) {
      if (worker.kind != SS_SPORADIC) continue;
      const Responses& responses = worker.responses;
      absl::StrAppendFormat(&text, "%s: %s, the slowest in %.3f; %d late, %d of them in excess\n",
                            report::Contained(Printable(worker.name)),
                            Counted(responses.events, "event"), grid.Slots(responses.longest),
                            responses.late, responses.late_in_excess);
    }
  }
  return text + "Times are in slots. A wait lasts from a wake-up until the guest runs.\n\n";
}

}  // namespace

void WriteResultText(const Scenario& scenario, const Result& result, const PowerModel& power,
                     const Window& window, std::ostream& out) {
  const uint64_t end = WindowEnd(scenario, window);
  for (size_t core = 0; core < result.cores.size(); ++core) {
    const report::Timeline timeline = CoreTimeline(scenario, result, core, window);
    out << timeline.title << "\n"
        << IntervalLines(timeline.intervals) << report::TimelineText(timeline) << "\n";
  }
  out << report::kTimelineTextKey << (result.grid.fine() ? report::kPartOfASlotKey : "") << "\n";
  if (end - window.from < scenario.slots) {
    out << absl::StreamFormat("Showing slots [%d, %d) of %d; --from and --slots show others.\n",
                              window.from, end, scenario.slots);
  }
  out << "\n" << (result.grid.fine() ? GuestLines(result) : "");
  for (size_t i = 0; i < scenario.arrivals.size(); ++i) {
    const Arrival& arrival = scenario.arrivals[i];
    if (arrival.at < window.from || arrival.at >= end) continue;
    out << absl::StreamFormat("slot %d: %s asks for %s by %d: %s\n", arrival.at,
                              report::Contained(Printable(arrival.name)),
                              Counted(arrival.wcet, "slot"), arrival.deadline,
                              AnswerText(arrival, result.answers[i]));
  }
  const auto accepted = std::ranges::count_if(
      result.answers, [](const Answer& answer) { return answer.core.has_value(); });
  const double watts = MeanWatts(scenario, result, power);
  out << absl::StreamFormat("Arrivals accepted: %d of %d\n", accepted, result.answers.size())
      << absl::StreamFormat("Deadlines missed: %d\n", result.missed)
      << absl::StreamFormat("Power, modelled: %.3f W a core, %.1f%% below bss\n", watts,
                            std::max(0.0, 100 * (1 - watts / power.AwakeWatts(1))));
}

std::string ResultSvg(const Scenario& scenario, const Result& result, const Window& window) {
  std::vector<report::Timeline> timelines;
  for (size_t core = 0; core < result.cores.size(); ++core) {
    timelines.push_back(CoreTimeline(scenario, result, core, window));
  }
  return report::TimelineSvg(timelines).source();
}

}  // namespace slotshift::sim
