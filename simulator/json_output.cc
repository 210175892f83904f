#include "simulator/json_output.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "simulator/energy.h"
#include "simulator/promises.h"
#include "simulator/slot_trace.h"

namespace slotshift::sim {
namespace {

using Json = nlohmann::ordered_json;

template <typename T>
Json OrNull(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

template <typename Item, typename Convert>
Json ArrayOf(const std::vector<Item>& items, const Convert& convert) {
  Json array = Json::array();
  for (const Item& item : items) array.push_back(convert(item));
  return array;
}

// A whole number is written as one, for readers that take nothing else.
Json SlotsJson(double slots) {
  return slots == std::floor(slots) ? Json(static_cast<uint64_t>(slots)) : Json(slots);
}

Json PlanJson(const CorePlan& plan) {
  const auto task_json = [](const Task& task) -> Json {
    return {{"name", task.name}, {"budget", task.budget}, {"period", task.period}};
  };
  const auto job_json = [](const TableJob& job) -> Json {
    return {{"name", job.name},
            {"release", job.release},
            {"deadline", job.deadline},
            {"wcet", job.wcet}};
  };
  return {{"cycle", plan.cycle},
          {"tasks", ArrayOf(plan.tasks, task_json)},
          {"jobs", ArrayOf(plan.jobs, job_json)}};
}

Json ArrivalJson(const Arrival& arrival) {
  return {{"name", arrival.name},         {"at", arrival.at},     {"release", arrival.release},
          {"deadline", arrival.deadline}, {"wcet", arrival.wcet}, {"core", OrNull(arrival.home)}};
}

Json PromiseJson(const Promise& promise, Grid grid) {
  Json json = {{"name", promise.name},
               {"core", promise.core},
               {"terms", promise.terms},
               {"promised_slots", SlotsJson(promise.promised_slots)},
               {"delivered_slots", promise.delivered_slots},
               {"missed", promise.missed},
               {"kept", promise.Kept()}};
  if (promise.responses) {
    json["events"] = promise.responses->events;
    json["late_events"] = promise.responses->late;
    json["late_in_excess"] = promise.responses->late_in_excess;
    json["longest_response_slots"] = SlotsJson(grid.Slots(promise.responses->longest));
  }
  if (promise.wait_bound_slots) {
    json["wait_bound_slots"] = *promise.wait_bound_slots;
    json["longest_wait_slots"] = promise.longest_wait_slots;
  }
  return json;
}

Json GuestsJson(const Result& result) {
  const Grid grid = result.grid;
  Json guests = Json::array();
  for (size_t core = 0; core < result.cores.size(); ++core) {
    for (const Worker& worker : result.cores[core].workers) {
      const Usage& usage = worker.usage;
      guests.push_back({{"name", worker.name},
                        {"core", core},
                        {"used_slots", SlotsJson(grid.Slots(usage.used))},
                        {"switching_slots", SlotsJson(grid.Slots(usage.switching))},
                        {"wakeups", usage.bursts.size()},
                        {"mean_wakeup_wait_slots", SlotsJson(usage.MeanWait() * grid.Slots(1))},
                        {"longest_wakeup_wait_slots", SlotsJson(grid.Slots(usage.LongestWait()))},
                        {"exhaustions", usage.exhaustions}});
    }
  }
  return guests;
}

// Everything but the cores.
Json SummaryJson(const Scenario& scenario, const Result& result, const PowerModel& power) {
  Json arrivals = Json::array();
  Json refusals = Json::array();
  for (size_t i = 0; i < result.answers.size(); ++i) {
    const Answer& answer = result.answers[i];
    const std::string& name = scenario.arrivals[i].name;
    arrivals.push_back(
        {{"name", name}, {"accepted", answer.core.has_value()}, {"core", OrNull(answer.core)}});
    if (answer.core) continue;
    const bool never = answer.earliest_deadline == SS_NEVER;
    refusals.push_back({{"name", name},
                        {"most_wcet", answer.most_wcet},
                        {"earliest_deadline", never ? Json() : Json(answer.earliest_deadline)}});
  }
  Json summary = {{"arrivals", arrivals},
                  {"missed", result.missed},
                  {"policy", ss_policy_of(scenario.policy)->name},
                  {"reserve", scenario.reserve},
                  {"full_mhz", scenario.frequencies_mhz.back()},
                  {"modelled_watts_per_core", MeanWatts(scenario, result, power)},
                  {"refusals", refusals},
                  {"promises", ArrayOf(Promises(scenario, result), [&](const Promise& promise) {
                     return PromiseJson(promise, result.grid);
                   })}};
  if (result.grid.fine()) summary["guests"] = GuestsJson(result);
  return summary;
}

// The members "job" and "mhz". `names` are the workers' names as JSON.
std::string ActivityMembers(const Stretch& stretch, const std::vector<std::string>& names) {
  return absl::StrCat(R"("job":)", stretch.action == SS_RUN ? names[stretch.worker] : "null",
                      R"(,"mhz":)", stretch.mhz);
}

void WriteSlots(const std::vector<Stretch>& slots, const std::vector<std::string>& names,
                std::ostream& out) {
  std::string sleeps;
  out << R"("trace":[)";
  for (const Stretch& stretch : slots) {
    const std::string entry = absl::StrCat("{", ActivityMembers(stretch, names), "}");
    for (uint64_t slot = stretch.start; slot < stretch.end; ++slot) {
      out << (slot == 0 ? "" : ",") << entry;
    }
    if (stretch.action == SS_SLEEP) {
      absl::StrAppend(&sleeps, sleeps.empty() ? "" : ",", R"({"start":)", stretch.start,
                      R"(,"end":)", stretch.end, "}");
    }
  }
  out << R"(],"sleeps":[)" << sleeps << "]";
}

void WriteSpans(const std::vector<Stretch>& trace, Grid grid, const std::vector<std::string>& names,
                std::ostream& out) {
  out << R"("spans":[)";
  for (const Stretch& stretch : trace) {
    out << (stretch.start == 0 ? "" : ",") << R"({"start":)" << SlotsJson(grid.Slots(stretch.start))
        << R"(,"end":)" << SlotsJson(grid.Slots(stretch.end)) << ","
        << ActivityMembers(stretch, names) << R"(,"asleep":)" << Json(stretch.action == SS_SLEEP)
        << "}";
  }
  out << "]";
}

// Streamed, as a tree of millions of slots would take gigabytes.
void WriteCoreJson(const CoreResult& core, Grid grid, std::ostream& out) {
  std::string intervals;
  for (const ss_interval& interval : core.intervals) {
    absl::StrAppend(&intervals, intervals.empty() ? "" : ",", R"({"start":)", interval.start,
                    R"(,"end":)", interval.end, R"(,"spare":)", interval.spare, "}");
  }
  std::vector<std::string> names;
  names.reserve(core.workers.size());
  for (const Worker& worker : core.workers) names.push_back(Json(worker.name).dump());
  out << R"({"intervals":[)" << intervals << "],";
  if (grid.fine()) {
    WriteSlots(InWholeSlots(core.trace, grid), names, out);
    WriteSpans(core.trace, grid, names, out << ",");
  } else {
    WriteSlots(core.trace, names, out);
  }
  out << "}";
}

}  // namespace

void WriteScenarioJson(const Scenario& scenario, std::ostream& out) {
  const Json json = {{"policy", ss_policy_of(scenario.policy)->name},
                     {"reserve", scenario.reserve},
                     {"slots", scenario.slots},
                     {"frequencies_mhz", scenario.frequencies_mhz},
                     {"cores", ArrayOf(scenario.cores, PlanJson)},
                     {"arrivals", ArrayOf(scenario.arrivals, ArrivalJson)}};
  out << json.dump() << "\n";
}

void WriteResultJson(const Scenario& scenario, const Result& result, const PowerModel& power,
                     std::ostream& out) {
  out << R"({"cores":[)";
  for (const CoreResult& core : result.cores) {
    if (&core != &result.cores.front()) out << ",\n";
    WriteCoreJson(core, result.grid, out);
  }
  // The summary's members continue this object.
  out << "],\n" << SummaryJson(scenario, result, power).dump().substr(1) << "\n";
}

}  // namespace slotshift::sim
