#include <algorithm>
#include <limits>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "orchestrator-client/slotctl/report/pages.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/json_fields.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

// About two million core-slots, and a gigabyte once parsed.
constexpr size_t kLargestResultBytes = size_t{64} << 20;
constexpr size_t kMostResultValues = 7000000;
constexpr int64_t kLargestCount = std::numeric_limits<int32_t>::max();

absl::StatusOr<int64_t> CountIn(const JsonFields& fields, const char* key) {
  return fields.Integer(key, 0, kLargestCount);
}

absl::StatusOr<double> AmountIn(const JsonFields& fields, const char* key) {
  SS_ASSIGN_OR_RETURN(const std::string text, fields.Text(key));
  if (double amount = 0; absl::SimpleAtod(text, &amount)) return amount;
  return fields.Error(key, Quoted(text) + " is not a number");
}

// Lists are limited by the size of the file.
absl::StatusOr<std::vector<JsonFields>> ListIn(const JsonFields& fields, const char* key) {
  return fields.List(key, kLargestCount);
}

absl::StatusOr<report::Promise> SimulatedPromise(const JsonFields& fields) {
  report::Promise promise;
  SS_ASSIGN_OR_RETURN(const std::string name, fields.Text("name"));
  promise.name = Printable(name);
  SS_ASSIGN_OR_RETURN(const int64_t core, CountIn(fields, "core"));
  promise.core = static_cast<int>(core);
  SS_ASSIGN_OR_RETURN(promise.terms, fields.Text("terms"));
  SS_ASSIGN_OR_RETURN(promise.promised_slots, AmountIn(fields, "promised_slots"));
  SS_ASSIGN_OR_RETURN(promise.got_slots, AmountIn(fields, "delivered_slots"));
  SS_ASSIGN_OR_RETURN(const std::string kept, fields.Text("kept"));
  promise.verdict =
      kept == "true" ? report::Promise::Verdict::kKept : report::Promise::Verdict::kBroken;
  if (fields.Has("wait_bound_slots")) {
    SS_ASSIGN_OR_RETURN(const int64_t bound, CountIn(fields, "wait_bound_slots"));
    SS_ASSIGN_OR_RETURN(const int64_t longest, CountIn(fields, "longest_wait_slots"));
    promise.remarks = absl::StrCat("longest wait ", Counted(longest, "slot"), ", bound ", bound);
  }
  return promise;
}

absl::StatusOr<std::vector<bool>> SlotsAsleep(const std::vector<JsonFields>& sleeps, size_t slots) {
  std::vector<bool> asleep(slots);
  int64_t end = 0;
  for (const JsonFields& sleep : sleeps) {
    SS_ASSIGN_OR_RETURN(const int64_t start, sleep.Integer("start", end, std::ssize(asleep)));
    SS_ASSIGN_OR_RETURN(end, sleep.Integer("end", start, std::ssize(asleep)));
    std::fill(asleep.begin() + start, asleep.begin() + end, true);
  }
  return asleep;
}

absl::Status ReadSimulatedTrace(const JsonFields& core, report::CoreSection& section,
                                std::vector<report::Span>& spans) {
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> trace, ListIn(core, "trace"));
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> sleeps, ListIn(core, "sleeps"));
  SS_ASSIGN_OR_RETURN(const std::vector<bool> asleep, SlotsAsleep(sleeps, trace.size()));
  section.sleeps = sleeps.size();
  for (uint64_t slot = 0; slot < trace.size(); ++slot) {
    report::Span span = {.start = slot, .end = slot + 1, .job = ""};
    SS_ASSIGN_OR_RETURN(span.mhz, CountIn(trace[slot], "mhz"));
    ++(asleep[slot] ? section.time_asleep : section.time_at_mhz[span.mhz]);
    if (asleep[slot]) span.activity = report::Activity::kSleep;
    if (trace[slot].Has("job")) {
      SS_ASSIGN_OR_RETURN(const std::string job, trace[slot].Text("job"));
      span.activity = report::Activity::kRun;
      span.job = Printable(job);
    }
    if (!spans.empty() && spans.back().activity == span.activity && spans.back().mhz == span.mhz &&
        spans.back().job == span.job) {
      spans.back().end = span.end;
    } else {
      spans.push_back(std::move(span));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<report::CoreSection> SimulatedCoreSection(const JsonFields& core) {
  report::CoreSection section;
  report::Timeline& timeline = section.timelines.emplace_back();
  SS_RETURN_IF_ERROR(ReadSimulatedTrace(core, section, timeline.spans));
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> intervals, ListIn(core, "intervals"));
  for (const JsonFields& fields : intervals) {
    report::Interval& interval = timeline.intervals.emplace_back();
    SS_ASSIGN_OR_RETURN(interval.start, CountIn(fields, "start"));
    SS_ASSIGN_OR_RETURN(interval.end, CountIn(fields, "end"));
    SS_ASSIGN_OR_RETURN(interval.spare, fields.Integer("spare", -kLargestCount, kLargestCount));
  }
  return section;
}

absl::StatusOr<std::vector<std::string>> SimulationNotes(const JsonFields& result) {
  SS_ASSIGN_OR_RETURN(std::string policy, result.Text("policy"));
  SS_ASSIGN_OR_RETURN(const int64_t reserve, CountIn(result, "reserve"));
  SS_ASSIGN_OR_RETURN(const int64_t missed, CountIn(result, "missed"));
  SS_ASSIGN_OR_RETURN(const double watts, AmountIn(result, "modelled_watts_per_core"));
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> arrivals, ListIn(result, "arrivals"));
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> refusals, ListIn(result, "refusals"));
  if (HasTrait(ParsePolicy(policy).value_or(v1::POLICY_UNSPECIFIED),
               &ss_policy_kind::keeps_reserve)) {
    absl::StrAppend(&policy, " (reserve ", reserve, ")");
  }
  return std::vector<std::string>{
      "Simulated, not measured. Spare capacities are those of the first cycle, before any arrival.",
      absl::StrFormat("Policy: %s. Arrivals refused: %d of %d. Deadlines missed: %d. Power, "
                      "modelled: %.3f W a core.",
                      policy, refusals.size(), arrivals.size(), missed, watts)};
}

}  // namespace

absl::StatusOr<report::Page> SimulationPage(const std::string& path, uint64_t from,
                                            uint32_t slots) {
  SS_ASSIGN_OR_RETURN(const std::string text,
                      ReadTextFile(path, {.max_bytes = kLargestResultBytes}));
  const std::string source = SourceName(path);
  SS_ASSIGN_OR_RETURN(const JsonValue root, ParseJson(text, source, kMostResultValues));
  const JsonFields result(root, source);
  if (!result.Has("missed")) {
    return ErrorAt(source, 0, "this is not a result; make one with `slotsim run SCENARIO --json`");
  }
  report::Page page;
  page.title = "slotshift simulation";
  SS_ASSIGN_OR_RETURN(page.notes, SimulationNotes(result));
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> promises, ListIn(result, "promises"));
  for (const JsonFields& promise : promises) {
    SS_ASSIGN_OR_RETURN(page.promises.emplace_back(), SimulatedPromise(promise));
  }
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> cores, ListIn(result, "cores"));
  for (const JsonFields& core : cores) {
    SS_ASSIGN_OR_RETURN(page.cores.emplace_back(), SimulatedCoreSection(core));
    report::Timeline& timeline = page.cores.back().timelines.front();
    timeline.title = absl::StrCat("core ", page.cores.size() - 1);
    SS_ASSIGN_OR_RETURN(timeline.full_mhz, CountIn(result, "full_mhz"));
    report::Crop(timeline, from, from + slots);
    if (timeline.spans.empty()) {
      return ErrorAt(source, 0, absl::StrCat("the run has no slot ", from, "; lower --from"));
    }
  }
  return page;
}

}  // namespace slotshift::client
