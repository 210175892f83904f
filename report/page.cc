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
section { overflow-x: auto }
svg { width: 100%; min-width: 720px; height: auto }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .25em .6em; border-bottom: 1px solid #ddd }
.number { text-align: right; white-space: nowrap }
.kept { color: #00684a; white-space: nowrap }
.broken { color: #fff; background: #b3261e; font-weight: bold; white-space: nowrap }
p.broken { padding: .4em .6em }
p.kept, p.broken { white-space: normal }
p.kept { font-weight: bold }
.word { white-space: nowrap }
.name { min-width: 8em }
.states { margin: 0 0 1.5em 8px; color: #555 }
@media (max-width: 700px) {
  .cards tr { display: block; padding: .4em 0; border-bottom: 1px solid #ddd }
  .cards tr:first-child, .cards td:empty { display: none }
  .cards td { display: block; border: 0; padding: .1em 0 .1em 7em; text-align: left;
              white-space: normal }
  .cards td::before { content: attr(data-title); float: left; margin-left: -6.8em; opacity: .7 }
}
</style>
)";

std::string SlotCount(const std::optional<double>& slots) {
  return slots ? absl::StrFormat("%.1f", *slots) : "–";
}

struct TableCell {
  const char* title;
  std::string text;
  const char* look = "";
};

// On a narrow screen each row becomes a card, whose lines begin with the titles.
template <typename Item>
Markup Table(const std::vector<Item>& items, std::vector<TableCell> (*cells_of)(const Item&)) {
  Markup titles;
  for (const TableCell& cell : cells_of({})) {
    titles.Add("th", {{"class", std::string_view(cell.look) == "number" ? "number" : ""}},
               cell.title);
  }
  Markup rows = Markup::Element("tr", {}, titles);
  for (const Item& item : items) {
    Markup row;
    for (const TableCell& cell : cells_of(item)) {
      row.Add("td", {{"class", cell.look}, {"data-title", cell.title}}, cell.text);
    }
    rows.Add("tr", {}, row);
  }
  return Markup::Element("table", {{"class", "cards"}}, rows);
}

std::vector<TableCell> PromiseCells(const Promise& promise) {
  const char* word = promise.verdict == Promise::Verdict::kKept ? "kept" : "broken";
  return {{"Who", Contained(promise.name), "name"},
          {"Core", absl::StrCat(promise.core), "number"},
          {"Terms", promise.terms},
          {"Promised", SlotCount(promise.promised_slots), "number"},
          {"Got", SlotCount(promise.got_slots), "number"},
          {"Remarks", promise.remarks},
          promise.verdict == Promise::Verdict::kNone ? TableCell{"Promise", "–"}
                                                     : TableCell{"Promise", word, word}};
}

std::vector<TableCell> DeadlineCells(const Deadline& each) {
  return {{"Who", Contained(each.name), "name"},
          {"Deadline", each.deadline, "number"},
          {"Events", absl::StrCat(each.events), "number"},
          {"Mean", each.mean.empty() ? "–" : each.mean, "number"},
          {"Worst", each.worst.empty() ? "–" : each.worst, "number"},
          {"Late", absl::StrCat(each.late), each.late == 0 ? "number" : "number broken"}};
}

std::vector<TableCell> IncidentCells(const Incident& each) {
  return {{"When", each.time, "word"},
          {"Who", Contained(each.name), "name"},
          {"Cause", each.cause, "word"},
          {"Story", Contained(each.story)}};
}

Markup PromiseTable(const std::vector<Promise>& promises) {
  if (promises.empty()) return Markup::Element("p", {}, "Nothing is promised.");
  return Markup::Element("p", {}, "Work is counted in slots at full speed.")
      .Add(Table(promises, PromiseCells));
}

Markup IncidentTable(const std::vector<Incident>& incidents, size_t earlier) {
  if (incidents.empty()) return Markup::Element("p", {}, "The agent knows of no broken promise.");
  Markup table = Table(incidents, IncidentCells);
  if (earlier == 0) return table;
  return table.Add("p", {}, absl::StrCat("Earlier ones: ", earlier, ". slotctl explain has them."));
}

std::string TimeByState(const CoreSection& core) {
  double total = core.time_asleep;
  for (const auto& [mhz, time] : core.time_at_mhz) total += time;
  std::string text;
  if (!core.asleep_for.empty()) {
    text = absl::StrFormat("Asleep for %s (sleeps: %d)%s", core.asleep_for, core.sleeps,
                           total > 0 ? ". Of the time in which a policy set its frequency" : "");
  } else if (total > 0) {
    text = absl::StrFormat("Asleep %.1f%% of the time (sleeps: %d)", 100 * core.time_asleep / total,
                           core.sleeps);
  } else {
    return "No time at any frequency or asleep has been counted.";
  }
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
  if (!page.verdict.empty())
    body.Add("p", {{"class", page.all_hold ? "kept" : "broken"}}, "Just now: " + page.verdict);
  for (const std::string& problem : page.problems)
    body.Add("p", {}, "Problem: " + Contained(problem));
  for (const std::string& note : page.notes) body.Add("p", {}, note);
  const auto broken =
      std::ranges::count(page.promises, Promise::Verdict::kBroken, &Promise::verdict);
  if (broken > 0)
    body.Add("p", {{"class", "broken"}},
             absl::StrCat("Broken promises: ", broken, ", at some time since counting began"));
  body.Add("h2", {}, "Promised and got").Add(PromiseTable(page.promises));
  if (!page.deadlines.empty()) {
    body.Add("h2", {}, "Deadlines")
        .Add("p", {}, "The time from each of the guest's events until it had its budget or halted.")
        .Add(Table(page.deadlines, DeadlineCells));
  }
  if (page.incidents) {
    body.Add("h2", {}, "Incidents").Add(IncidentTable(*page.incidents, page.earlier_incidents));
  }
  body.Add("h2", {}, "Cores")
      .Add("p", {},
           "The height of the grey band is the frequency, and dark blocks are sleep. An interval "
           "with negative spare capacity borrows from earlier ones. Point at a block for its "
           "slots. A thin line is a budget below a slot.");
  for (const CoreSection& core : page.cores) {
    body.Add("section", {},
             TimelineSvg(core.timelines).Add("p", {{"class", "states"}}, TimeByState(core)));
  }
  return DocumentHtml(page.title, body);
}

}  // namespace slotshift::report
