#include "orchestrator-client/slotctl/report/qualification.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/distribution.h"
#include "report/page.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"

namespace slotshift::client {
namespace {

using qualify::Behaviour;
using qualify::Outcome;
using qualify::Qualification;
using qualify::Round;
using report::Markup;
using Cells = std::vector<std::string>;

Cells RoundTitles() {
  return {"ROUND", ">VMS", ">LEAST WORK", ">LONGEST WAIT", ">WE COUNTED", "PROMISES"};
}

const v1::Vcpu& VcpuOf(const Outcome& outcome) { return outcome.vm.vcpus(0); }

// A best-effort witness is measured against the whole core.
uint32_t AskedPpm(const Outcome& outcome) {
  const uint32_t asked = VcpuOf(outcome).request().utilization_ppm();
  return asked == 0 ? kWholeCorePpm : asked;
}

Cells RoundRow(const Round& round) {
  if (round.outcomes.empty()) return {round.name, "0", "", "", "", "not admitted"};
  const Outcome& poorest = *std::ranges::min_element(round.outcomes, {}, [](const Outcome& each) {
    return each.behaviour == Behaviour::kGreedy ? 1.0 * each.worst.work_ppm / AskedPpm(each)
                                                : HUGE_VAL;
  });
  const Outcome& latest = *std::ranges::max_element(round.outcomes, {}, [](const Outcome& each) {
    return absl::FDivDuration(each.worst.longest_wait,
                              std::max(each.allowed_wait, absl::Nanoseconds(1)));
  });
  const bool promises = latest.allowed_wait != absl::ZeroDuration();
  uint64_t late = 0;
  for (const Outcome& outcome : round.outcomes) late += outcome.late;
  return {
      round.name,
      absl::StrCat(round.outcomes.size()),
      poorest.behaviour != Behaviour::kGreedy
          ? ""
          : absl::StrCat(RoughShare(poorest.worst.work_ppm), " of ", RoughShare(AskedPpm(poorest))),
      RoughTime(latest.worst.longest_wait) +
          (promises ? " of " + RoughTime(latest.allowed_wait) : ""),
      promises ? absl::StrCat(late, " late") : "",
      !promises      ? "none"
      : round.held() ? "kept"
                     : "BROKEN"};
}

std::vector<std::pair<std::string, std::string>> FactsOf(const Qualification& result) {
  const v1::EngineInfo& engine = result.status.engine();
  const v1::Costs& costs = engine.costs();
  std::vector<std::string> warnings;
  for (const auto& [check, finding] : result.checks) {
    if (finding.verdict >= doctor::Verdict::kWarning) warnings.push_back(check);
  }
  auto facts = result.machine;
  facts.emplace_back("slotshift",
                     absl::StrCat(result.status.version(), ", ", engine.name(), " engine"));
  facts.emplace_back("measured", absl::StrCat(RoughTime(result.duration), " on core ",
                                              FormatCpuList(result.cores)));
  facts.emplace_back("doctor",
                     warnings.empty() ? "no warning" : "warns of " + absl::StrJoin(warnings, ", "));
  if (engine.has_costs()) {
    facts.emplace_back("costs",
                       absl::StrCat("a switch ", RoughTime(absl::Nanoseconds(costs.switch_ns())),
                                    ", a wake-up ", RoughTime(absl::Nanoseconds(costs.wakeup_ns())),
                                    ", a timer ", RoughTime(absl::Nanoseconds(costs.timer_ns()))));
  }
  facts.emplace_back("margin", absl::StrCat(engine.margin_us(), "us; the timers propose at least ",
                                            RoughTime(result.proposed_margin)));
  facts.emplace_back(
      "SMIs", result.smis ? absl::StrCat(*result.smis) : "this processor does not count them");
  return facts;
}

const char* VerdictOf(const Qualification& result) {
  return result.findings.empty() ? "PASSED: every promise held." : "FAILED.";
}

// By the module's count.
Distribution WaitsOf(const Round& round) {
  Distribution waits;
  for (const Outcome& outcome : round.outcomes) {
    const v1::Usage& usage = VcpuOf(outcome).usage();
    if (outcome.behaviour == Behaviour::kGreedy) continue;
    waits.Add(usage.has_responses() ? usage.responses().times() : usage.waits());
  }
  return waits;
}

// Counts differ by orders of magnitude, and it is the rare ones that matter.
Markup HistogramSvg(const std::string& title, const Distribution& times) {
  constexpr double kRow = 18;
  constexpr double kLeft = 90;
  constexpr double kLongestBar = 340;
  const auto buckets = times.Buckets();
  Markup content;
  double y = 0;
  for (const auto& [bound, count] : buckets) {
    const double width = kLongestBar * std::log1p(count) / std::log1p(times.count());
    y += kRow;
    content.Add("text", {{"x", kLeft - 6}, {"y", y - 5}, {"text-anchor", "end"}}, bound)
        .Add("rect", {{"x", kLeft},
                      {"y", y - kRow + 2},
                      {"width", width},
                      {"height", kRow - 4},
                      {"fill", report::SeriesColour(0)}})
        .Add("text", {{"x", kLeft + width + 6}, {"y", y - 5}}, absl::StrCat(count));
  }
  return Markup::Element("h3", {}, title)
      .Add(report::Svg(kLeft + kLongestBar + 90, y, title, content));
}

Markup RowOf(const char* tag, const Cells& cells) {
  Markup row;
  for (const std::string& cell : cells) {
    const char* look = cell == "BROKEN" ? "broken" : cell == "kept" ? "kept" : "";
    row.Add(tag, {{"class", look}}, cell.substr(cell.starts_with('>') ? 1 : 0));
  }
  return Markup::Element("tr", {}, row);
}

Json OutcomeJson(const Outcome& outcome) {
  const v1::Vcpu& vcpu = VcpuOf(outcome);
  Json witness = Json::Object();
  witness.Set("core", vcpu.core())
      .Set("behaviour",
           std::array{"greedy", "waking", "answering"}.at(static_cast<size_t>(outcome.behaviour)))
      .Set("promise", outcome.held() ? "kept" : "broken")
      .Set("utilization_ppm", vcpu.request().utilization_ppm())
      .Set("allowed_wait_us", absl::ToInt64Microseconds(outcome.allowed_wait))
      .Set("longest_wait_us", absl::ToInt64Microseconds(outcome.worst.longest_wait));
  if (outcome.behaviour == Behaviour::kGreedy) witness.Set("work_ppm", outcome.worst.work_ppm);
  return witness.Set("our_count", Json::Object()
                                      .Set("delivered_ppm", vcpu.delivery().delivered_ppm())
                                      .Set("late", outcome.late)
                                      .Set("waits", Json::From(vcpu.usage().waits())));
}

}  // namespace

void PrintQualification(const Qualification& result) {
  for (const auto& [name, value] : FactsOf(result)) Say(absl::StrFormat("%-10s %s", name, value));
  Say("");
  TextTable table(RoundTitles());
  for (const Round& round : result.rounds) table.Add(RoundRow(round));
  table.Print();
  Say("");
  for (const std::string& note : result.notes) Say(note);
  for (const qualify::Finding& finding : result.findings) Say("! " + finding.message);
  Say(VerdictOf(result));
}

Json QualificationJson(const Qualification& result) {
  Json machine = Json::Object();
  for (const auto& [name, value] : result.machine) machine.Set(name, value);
  Json checks = Json::Object();
  for (const auto& [check, finding] : result.checks)
    checks.Set(check, doctor::VerdictWord(finding.verdict));
  Json rounds = Json::Array();
  for (const Round& round : result.rounds) {
    Json witnesses = Json::Array();
    for (const Outcome& outcome : round.outcomes) witnesses.Add(OutcomeJson(outcome));
    rounds.Add(Json::Object().Set("name", round.name).Set("witnesses", witnesses));
  }
  Json findings = Json::Array();
  for (const qualify::Finding& finding : result.findings) {
    findings.Add(Json::Object().Set("cause", finding.cause).Set("message", finding.message));
  }
  const v1::EngineInfo& engine = result.status.engine();
  Json document = Json::Object();
  document.Set("verdict", result.findings.empty() ? "passed" : "failed")
      .Set("findings", findings)
      .Set("notes", Json::ArrayOf(result.notes))
      .Set("machine", machine)
      .Set("version", result.status.version())
      .Set("engine", engine.name())
      .Set("cores", Json::ArrayOf(result.cores))
      .Set("duration_ms", absl::ToInt64Milliseconds(result.duration))
      .Set("costs", Json::From(engine.costs()))
      .Set("margin_us", engine.margin_us())
      .Set("proposed_margin_us", absl::ToInt64Microseconds(result.proposed_margin));
  if (result.smis) document.Set("smis", *result.smis);
  return document.Set("checks", checks).Set("rounds", rounds);
}

std::string QualificationHtml(const Qualification& result) {
  const std::string title = "slotshift: qualifying a host";
  Markup body = Markup::Element("h1", {}, title);
  body.Add("p", {{"class", result.findings.empty() ? "kept" : "broken"}}, VerdictOf(result));
  for (const qualify::Finding& finding : result.findings) body.Add("p", {}, finding.message);
  for (const std::string& note : result.notes) body.Add("p", {}, note);
  Markup rounds = RowOf("th", RoundTitles());
  for (const Round& round : result.rounds) rounds.Add(RowOf("td", RoundRow(round)));
  body.Add("h2", {}, "The worst cases, by the witnesses' own counts").Add("table", {}, rounds);
  Markup facts;
  for (const auto& [name, value] : FactsOf(result)) facts.Add(RowOf("td", {name, value}));
  body.Add("h2", {}, "The host").Add("table", {}, facts);
  body.Add("h2", {}, "Waits, by slotshift's count")
      .Add("p", {}, "The bars are on a logarithmic scale.");
  Distribution switches;
  for (const v1::CoreStatus& core : result.status.cores()) {
    for (const v1::Histogram& overhead : core.overheads()) {
      if (overhead.name() == "switch" &&
          std::ranges::count(result.cores, core.capacity().core()) != 0) {
        switches.Add(overhead);
      }
    }
  }
  if (switches.count() != 0) body.Add(HistogramSvg("From a timer to the switch", switches));
  for (const Round& round : result.rounds) {
    const Distribution waits = WaitsOf(round);
    if (waits.count() != 0) body.Add(HistogramSvg("Wake-ups in the round " + round.name, waits));
  }
  return report::DocumentHtml(title, body);
}

}  // namespace slotshift::client
