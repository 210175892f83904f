#include "simulator/simulated_core.h"

#include <algorithm>
#include <map>
#include <utility>

#include "absl/strings/str_format.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::sim {
namespace {

// Tasks take the ids below it.
constexpr uint64_t kFirstArrivalId = SS_MAX_JOBS;

absl::Status Overloaded(uint64_t start, uint64_t end, uint64_t demand) {
  return absl::InvalidArgumentError(absl::StrFormat(
      "infeasible: the window [%d, %d) is overloaded: it has %s, and the jobs inside it need %d; "
      "shorten a job, widen its window or move it to another core",
      start, end, Counted(end - start, "slot"), demand));
}

// Validates the tasks' jobs and the table's as one table, and returns the most windows open at
// once.
absl::StatusOr<uint32_t> CheckFeasible(const CorePlan& plan) {
  std::vector<ss_table_entry> entries;
  uint64_t demand = 0;
  for (const TableJob& job : plan.jobs) {
    entries.push_back({job.release, job.deadline, job.wcet, 0});
    demand += job.wcet;
  }
  for (const Task& task : plan.tasks) {
    demand += uint64_t{task.budget} * (plan.cycle / task.period);
    for (uint32_t at = 0; at < plan.cycle && entries.size() <= SS_MAX_CYCLE; at += task.period) {
      entries.push_back({at, at + task.period, task.budget, 0});
    }
  }
  // More jobs than a table holds are also more than the cycle has slots.
  if (entries.size() > SS_MAX_CYCLE) return Overloaded(0, plan.cycle, demand);

  const auto count = static_cast<uint32_t>(entries.size());
  std::vector<uint64_t> memory(ss_table_size(count) / sizeof(uint64_t) + 1);
  auto* table = reinterpret_cast<ss_table*>(memory.data());
  ss_table_fault fault{};
  const ss_verdict verdict = ss_table_init(table, plan.cycle, entries.data(), count, &fault);
  if (verdict == SS_OK) return table->most_open;
  if (verdict == SS_OVERLOAD) return Overloaded(fault.start, fault.end, fault.demand);
  return absl::InternalError("the scheduler found a job of the table out of range");
}

absl::Status StartsAtOnce(const ss_offer& offer) {
  if (offer.verdict == SS_OK && offer.start == 0) return absl::OkStatus();
  return absl::InternalError(absl::StrFormat(
      "the scheduler did not start feasible work at slot 0 (verdict %d)", offer.verdict));
}

}  // namespace

absl::StatusOr<std::unique_ptr<SimulatedCore>> SimulatedCore::Start(
    const CorePlan& plan, const ss_energy& energy, uint32_t most_pending_arrivals) {
  SS_ASSIGN_OR_RETURN(const uint32_t windows, CheckFeasible(plan));
  const ss_limits limits = {.tasks = static_cast<uint32_t>(plan.tasks.size()),
                            .jobs = most_pending_arrivals,
                            .windows = plan.jobs.empty() ? 0 : windows};
  auto core = std::make_unique<SimulatedCore>(limits, plan.cycle);
  SS_RETURN_IF_ERROR(core->Load(plan));
  if (core->core_.SetEnergy(energy) != SS_OK) {
    return absl::InternalError("the scheduler refused the policy or the frequencies");
  }
  return core;
}

SimulatedCore::SimulatedCore(const ss_limits& limits, uint32_t cycle)
    : core_(limits, cycle, SS_PPM) {
  core_.state().report_context = &result_;
  core_.state().report = [](void* result, const ss_outcome* outcome) {
    static_cast<CoreResult*>(result)->workers[outcome->job.owner].missed += outcome->missed;
  };
}

absl::Status SimulatedCore::Load(const CorePlan& plan) {
  std::vector<Worker>& workers = result_.workers;
  std::map<std::string, uint32_t> table_workers;
  std::vector<ss_table_entry> entries;
  for (const TableJob& job : plan.jobs) {
    const auto [worker, is_new] = table_workers.emplace(job.name, workers.size());
    if (is_new) workers.push_back({.name = job.name, .kind = SS_TABLE, .source = entries.size()});
    entries.push_back({job.release, job.deadline, job.wcet, worker->second});
  }
  if (!entries.empty()) {
    ss_table_fault fault{};
    SS_RETURN_IF_ERROR(StartsAtOnce(core_.LoadTable(plan.cycle, entries, 0, fault)));
  }
  for (size_t position = 0; position < plan.tasks.size(); ++position) {
    const Task& task = plan.tasks[position];
    ss_request request{};
    request.who = {position, static_cast<uint32_t>(workers.size()), SS_TASK};
    request.wcet = task.budget;
    request.period = task.period;
    SS_RETURN_IF_ERROR(StartsAtOnce(core_.Admit(request, 0)));
    workers.push_back({.name = task.name, .kind = SS_TASK, .source = position});
  }
  result_.intervals = core_.Intervals();
  return absl::OkStatus();
}

ss_request SimulatedCore::Prepare(const Arrival& arrival, size_t position) {
  RunUntil(arrival.at);
  ss_request request{};
  request.who = {kFirstArrivalId + position, static_cast<uint32_t>(result_.workers.size()),
                 SS_APERIODIC};
  request.wcet = arrival.wcet;
  request.release = arrival.release;
  request.deadline = arrival.deadline;
  return request;
}

ss_offer SimulatedCore::Ask(const Arrival& arrival, size_t position) {
  return core_.Test(Prepare(arrival, position), arrival.at);
}

bool SimulatedCore::Accept(const Arrival& arrival, size_t position) {
  if (core_.Admit(Prepare(arrival, position), arrival.at).verdict != SS_OK) return false;
  result_.workers.push_back({.name = arrival.name, .kind = SS_APERIODIC, .source = position});
  return true;
}

CoreResult SimulatedCore::Finish(uint64_t slots) {
  RunUntil(slots);
  return std::move(result_);
}

void SimulatedCore::RunUntil(uint64_t slot) {
  ss_core& core = core_.state();
  std::vector<Stretch>& trace = result_.trace;
  while (core.now < slot) {
    const ss_decision& decision = *ss_decide(&core, /*best_effort_waiting=*/false);
    const Stretch next = {.start = core.now,
                          .end = std::min(decision.until, slot),
                          .action = decision.action,
                          .mhz = decision.speed,
                          .worker = decision.action == SS_RUN ? decision.job.owner : 0};
    if (!trace.empty() && trace.back().action == next.action && trace.back().mhz == next.mhz &&
        trace.back().worker == next.worker) {
      trace.back().end = next.end;
    } else {
      trace.push_back(next);
    }
    ss_advance(&core, next.end, next.mhz);
  }
}

}  // namespace slotshift::sim
