#include "report/page.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "report/names.h"

namespace slotshift::report {
namespace {

// The policy forbids scripts and every load, should text ever slip through as markup.
constexpr char kHead[] = R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 14px/1.5 sans-serif; color: #222; max-width: 960px; margin: 2em auto; padding: 0 1em }
h1, p, td { overflow-wrap: anywhere }
svg { max-width: 100%; height: auto }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .25em .6em; border-bottom: 1px solid #ddd }
.number { text-align: right; white-space: nowrap }
.kept { color: #00684a; white-space: nowrap }
.broken { color: #fff; background: #b3261e; font-weight: bold; white-space: nowrap }
p.broken { padding: .4em .6em }
.states { margin: 0 0 1.5em 8px; color: #555 }
</style>
)";

std::string SlotCount(const std::optional<double>& slots) {
  return slots ? absl::StrFormat("%.1f", *slots) : "–";
}

Markup VerdictCell(Promise::Verdict verdict) {
  if (verdict == Promise::Verdict::kNone) return Markup::Element("td", {}, "–");
  const char* word = verdict == Promise::Verdict::kKept ? "kept" : "broken";
  return Markup::Element("td", {{"class", word}}, word);
}

Markup PromiseTable(const std::vector<Promise>& promises) {
  if (promises.empty()) return Markup::Element("p", {}, "Nothing is reserved.");
  const Markup::Attribute number = {"class", "number"};
  Markup rows = Markup::Element("tr", {},
                                Markup::Element("th", {}, "Who")
                                    .Add("th", {number}, "Core")
                                    .Add("th", {}, "Terms")
                                    .Add("th", {number}, "Promised")
                                    .Add("th", {number}, "Delivered")
                                    .Add("th", {}, "Remarks")
                                    .Add("th", {}, "Promise"));
  for (const Promise& promise : promises) {
    rows.Add("tr", {},
             Markup::Element("td", {}, Contained(promise.name))
                 .Add("td", {number}, absl::StrCat(promise.core))
                 .Add("td", {}, promise.terms)
                 .Add("td", {number}, SlotCount(promise.promised_slots))
                 .Add("td", {number}, SlotCount(promise.delivered_slots))
                 .Add("td", {}, promise.remarks)
                 .Add(VerdictCell(promise.verdict)));
  }
  return Markup::Element("p", {}, "Work is counted in slots at full speed.").Add("table", {}, rows);
}

std::string TimeByState(const CoreSection& core) {
  double total = core.time_asleep;
  for (const auto& [mhz, time] : core.time_at_mhz) total += time;
  if (total <= 0) return "No time at any frequency or asleep has been counted.";
  std::string text = absl::StrFormat("Asleep %.1f%% of the time (sleeps: %d)",
                                     100 * core.time_asleep / total, core.sleeps);
  for (const auto& [mhz, time] : core.time_at_mhz) {
    const std::string state = mhz == 0 ? "awake" : absl::StrCat("at ", mhz, "\u00a0MHz");
    if (time > 0) absl::StrAppendFormat(&text, ", %s\u00a0%.1f%%", state, 100 * time / total);
  }
  return text + ".";
}

}  // namespace

std::string DocumentHtml(const std::string& title, const Markup& body) {
  const Markup document = Markup::Element("title", {}, title).Add("body", {}, body);
  return absl::StrCat(kHead, document.source(), "</html>\n");
}

std::string PageHtml(const Page& page) {
  Markup body = Markup::Element("h1", {}, page.title);
  for (const std::string& note : page.notes) body.Add("p", {}, note);
  const auto broken =
      std::ranges::count(page.promises, Promise::Verdict::kBroken, &Promise::verdict);
  if (broken > 0) body.Add("p", {{"class", "broken"}}, absl::StrCat("Broken promises: ", broken));
  body.Add("h2", {}, "Promised and delivered").Add(PromiseTable(page.promises));
  body.Add("h2", {}, "Cores")
      .Add("p", {},
           "The height of the grey band is the frequency, and dark blocks are sleep. An interval "
           "with negative spare capacity borrows from earlier ones. Point at a block for its "
           "slots.");
  for (const CoreSection& core : page.cores) {
    body.Add("section", {},
             TimelineSvg(core.timelines).Add("p", {{"class", "states"}}, TimeByState(core)));
  }
  return DocumentHtml(page.title, body);
}

}  // namespace slotshift::report
