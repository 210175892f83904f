#include "simulator/scenario_reader.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/json_fields.h"
#include "reservation/text/text_file.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"
#include "simulator/waking_reader.h"

namespace slotshift::sim {
namespace {

// These keep a run within about a gigabyte.
constexpr int64_t kMostCoreSlots = 20'000'000;
constexpr int64_t kMostCycleSlots = 10'000'000;
constexpr size_t kMostCores = 4096;
constexpr size_t kMostTasks = 1024;
constexpr size_t kMostArrivals = 200'000;
constexpr size_t kMostPending = 4096;
constexpr size_t kMostPendingOnAllCores = 2'000'000;
constexpr size_t kLongestName = 256;
constexpr int64_t kMostMhz = 100'000;
constexpr double kSmallestEventBudget = 0.01;

template <typename Item, typename Reader>
absl::Status ReadEach(const JsonFields& parent, const char* key, size_t most,
                      std::vector<Item>& items, const Reader& read) {
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> list, parent.List(key, most));
  for (const JsonFields& fields : list) {
    SS_ASSIGN_OR_RETURN(items.emplace_back(), read(fields));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ReadName(const JsonFields& fields) {
  SS_ASSIGN_OR_RETURN(const std::string text, fields.Text("name"));
  const std::string name(Trimmed(text));
  if (!name.empty() && name.size() <= kLongestName) return name;
  return fields.Error("name", absl::StrCat("give a name of 1 to ", kLongestName, " bytes"));
}

absl::Status CheckWindow(const JsonFields& fields, uint64_t release, uint64_t deadline) {
  if (deadline > release) return absl::OkStatus();
  return fields.Error("deadline",
                      absl::StrFormat("%d is not after the release, %d; a deadline is a slot "
                                      "number, not a length of time",
                                      deadline, release));
}

absl::StatusOr<Task> ReadEventTask(const JsonFields& fields) {
  SS_RETURN_IF_ERROR(
      fields.Allow(WithWakingKeys({"name", "budget", "period", "deadline", "background"})));
  Task task;
  EventTerms terms;
  SS_ASSIGN_OR_RETURN(task.name, ReadName(fields));
  SS_ASSIGN_OR_RETURN(terms.budget,
                      ReadSlots(fields, "budget", kSmallestEventBudget, SS_MAX_CYCLE));
  SS_ASSIGN_OR_RETURN(terms.period, ReadSlots(fields, "period", terms.budget, SS_MAX_CYCLE));
  SS_ASSIGN_OR_RETURN(terms.deadline, ReadSlots(fields, "deadline", terms.budget, SS_MAX_CYCLE));
  task.events = terms;
  SS_ASSIGN_OR_RETURN(task.waking, ReadWaking(fields, 0, SS_NEVER));
  if (task.waking && !task.waking->immediate) {
    return fields.Error("wakeup", "a task with a deadline runs when its events come; remove it");
  }
  if (!fields.Has("background")) return task;
  SS_ASSIGN_OR_RETURN(const std::string word, fields.Text("background"));
  const absl::StatusOr<bool> busy = ParseBool(word);
  if (!busy.ok()) return fields.Error("background", std::string(busy.status().message()));
  if (task.waking) task.waking->busy = *busy;
  return task;
}

absl::StatusOr<Task> ReadTask(const JsonFields& fields, uint32_t cycle) {
  if (fields.Has("deadline")) return ReadEventTask(fields);
  SS_RETURN_IF_ERROR(fields.Allow(WithWakingKeys({"name", "budget", "period"})));
  Task task;
  SS_ASSIGN_OR_RETURN(task.name, ReadName(fields));
  SS_ASSIGN_OR_RETURN(task.budget, fields.Integer("budget", 1, SS_MAX_CYCLE));
  SS_ASSIGN_OR_RETURN(task.period, fields.Integer("period", 1, SS_MAX_CYCLE));
  SS_ASSIGN_OR_RETURN(task.waking, ReadWaking(fields, 0, SS_NEVER));
  if (cycle % task.period == 0) return task;
  return fields.Error("period", absl::StrFormat("%d does not divide the core's cycle, %d; change "
                                                "one of them",
                                                task.period, cycle));
}

absl::StatusOr<TableJob> ReadTableJob(const JsonFields& fields, uint32_t cycle) {
  SS_RETURN_IF_ERROR(fields.Allow({"name", "release", "deadline", "wcet"}));
  TableJob job;
  SS_ASSIGN_OR_RETURN(job.name, ReadName(fields));
  SS_ASSIGN_OR_RETURN(job.release, fields.Integer("release", 0, SS_MAX_CYCLE));
  SS_ASSIGN_OR_RETURN(job.deadline, fields.Integer("deadline", 0, SS_MAX_CYCLE));
  SS_ASSIGN_OR_RETURN(job.wcet, fields.Integer("wcet", 1, SS_MAX_CYCLE));
  SS_RETURN_IF_ERROR(CheckWindow(fields, job.release, job.deadline));
  if (job.deadline <= cycle) return job;
  return fields.Error("deadline", absl::StrFormat("%d is beyond the core's cycle, %d; split the "
                                                  "job or lengthen the cycle",
                                                  job.deadline, cycle));
}

absl::StatusOr<CorePlan> ReadCore(const JsonFields& fields) {
  SS_RETURN_IF_ERROR(fields.Allow({"cycle", "tasks", "jobs"}));
  CorePlan plan;
  SS_ASSIGN_OR_RETURN(plan.cycle, fields.Integer("cycle", 1, SS_MAX_CYCLE, SS_DEFAULT_CYCLE));
  SS_RETURN_IF_ERROR(ReadEach(fields, "tasks", kMostTasks, plan.tasks,
                              [&](const JsonFields& task) { return ReadTask(task, plan.cycle); }));
  SS_RETURN_IF_ERROR(ReadEach(fields, "jobs", SS_MAX_CYCLE, plan.jobs, [&](const JsonFields& job) {
    return ReadTableJob(job, plan.cycle);
  }));
  return plan;
}

absl::StatusOr<Arrival> ReadArrival(const JsonFields& fields, const Scenario& scenario) {
  SS_RETURN_IF_ERROR(
      fields.Allow(WithWakingKeys({"name", "at", "release", "deadline", "wcet", "core"})));
  Arrival arrival;
  SS_ASSIGN_OR_RETURN(arrival.name, ReadName(fields));
  SS_ASSIGN_OR_RETURN(const int64_t at, fields.Integer("at", 0, kMostCoreSlots));
  arrival.at = at;
  if (arrival.at >= scenario.slots) {
    return fields.Error(
        "at", absl::StrFormat("the run ends with slot %d; raise \"slots\"", scenario.slots - 1));
  }
  SS_ASSIGN_OR_RETURN(arrival.release, fields.Integer("release", 0, at + SS_HORIZON, at));
  SS_ASSIGN_OR_RETURN(arrival.deadline, fields.Integer("deadline", 0, at + SS_HORIZON));
  SS_ASSIGN_OR_RETURN(arrival.wcet, fields.Integer("wcet", 1, SS_HORIZON));
  SS_RETURN_IF_ERROR(CheckWindow(fields, arrival.release, arrival.deadline));
  SS_ASSIGN_OR_RETURN(arrival.waking, ReadWaking(fields, arrival.start(), arrival.deadline));
  if (fields.Has("core")) {
    SS_ASSIGN_OR_RETURN(const int64_t home,
                        fields.Integer("core", 0, std::ssize(scenario.cores) - 1));
    arrival.home = static_cast<int>(home);
  }
  return arrival;
}

absl::Status ReadPolicy(const JsonFields& fields, Scenario& scenario) {
  SS_ASSIGN_OR_RETURN(scenario.reserve, fields.Integer("reserve", 0, SS_MAX_CYCLE, 0));
  if (!fields.Has("policy")) return absl::OkStatus();
  SS_ASSIGN_OR_RETURN(const std::string word, fields.Text("policy"));
  const std::vector<std::string> known = PolicyNames();
  const auto found = std::ranges::find(known, Folded(word));
  if (found == known.end()) {
    return fields.Error("policy",
                        absl::StrCat(Quoted(word), " is unknown; ", SuggestWord(word, known)));
  }
  scenario.policy = static_cast<ss_policy>(found - known.begin());
  return absl::OkStatus();
}

absl::Status ReadFrequencies(const JsonFields& fields, std::vector<uint32_t>& frequencies) {
  if (!fields.Has("frequencies_mhz")) return absl::OkStatus();
  frequencies.clear();
  SS_RETURN_IF_ERROR(ReadEach(fields, "frequencies_mhz", SS_MAX_SPEEDS, frequencies,
                              [](const JsonFields& mhz) { return mhz.Integer("", 1, kMostMhz); }));
  if (frequencies.empty()) return fields.Error("frequencies_mhz", "give at least one frequency");
  std::ranges::sort(frequencies);
  frequencies.erase(std::unique(frequencies.begin(), frequencies.end()), frequencies.end());
  return absl::OkStatus();
}

absl::Status CheckSize(const JsonFields& fields, const Scenario& scenario) {
  const size_t cores = scenario.cores.size();
  if (scenario.slots * cores > kMostCoreSlots) {
    return fields.Error("slots", absl::StrFormat("%d slots on %d cores are more than %d core-slots",
                                                 scenario.slots, cores, kMostCoreSlots));
  }
  int64_t cycles = 0;
  for (const CorePlan& plan : scenario.cores) cycles += plan.cycle;
  if (cycles > kMostCycleSlots) {
    return fields.Error("cores", absl::StrFormat("their cycles add up to %d slots; the most is %d",
                                                 cycles, kMostCycleSlots));
  }
  if (const double wakeups = MostWakeups(scenario); wakeups > kMostWakeups) {
    return fields.Error("slots", absl::StrFormat("the guests wake %.0f times in this run; the most "
                                                 "is %d, so shorten it",
                                                 wakeups, kMostWakeups));
  }
  const size_t pending = MostPendingArrivals(scenario);
  const size_t most_pending = std::min(kMostPending, kMostPendingOnAllCores / cores);
  if (pending <= most_pending) return absl::OkStatus();
  return fields.Error("arrivals", absl::StrFormat("%d of them wait for their deadline at one "
                                                  "time; the most is %d",
                                                  pending, most_pending));
}

}  // namespace

absl::StatusOr<Scenario> ParseScenario(const std::string& text, const std::string& source) {
  SS_ASSIGN_OR_RETURN(const JsonValue root, ParseJson(text, source));
  const JsonFields fields(root, source);
  SS_RETURN_IF_ERROR(fields.Allow(
      {"policy", "reserve", "slots", "switch_cost", "frequencies_mhz", "cores", "arrivals"}));
  Scenario scenario;
  SS_RETURN_IF_ERROR(ReadPolicy(fields, scenario));
  SS_ASSIGN_OR_RETURN(scenario.slots, fields.Integer("slots", 1, kMostCoreSlots));
  if (fields.Has("switch_cost")) {
    SS_ASSIGN_OR_RETURN(scenario.switch_cost, ReadSlots(fields, "switch_cost", 0, 1));
  }
  SS_RETURN_IF_ERROR(ReadFrequencies(fields, scenario.frequencies_mhz));
  SS_RETURN_IF_ERROR(ReadEach(fields, "cores", kMostCores, scenario.cores, ReadCore));
  if (scenario.cores.empty()) return fields.Error("cores", "give at least one core");
  SS_RETURN_IF_ERROR(
      ReadEach(fields, "arrivals", kMostArrivals, scenario.arrivals,
               [&](const JsonFields& arrival) { return ReadArrival(arrival, scenario); }));
  SS_RETURN_IF_ERROR(CheckSize(fields, scenario));
  return scenario;
}

absl::StatusOr<Scenario> ReadScenario(const std::string& path, const std::string& encoding) {
  SS_ASSIGN_OR_RETURN(const std::string text,
                      ReadTextFile(path, {.max_bytes = size_t{32} << 20, .encoding = encoding}));
  return ParseScenario(text, path);
}

}  // namespace slotshift::sim
