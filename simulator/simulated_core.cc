#include "simulator/simulated_core.h"

#include <algorithm>
#include <map>
#include <utility>

#include "absl/strings/str_format.h"
#include "kmod/core/wakeups.h"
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
    if (task.events) continue;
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

absl::StatusOr<std::unique_ptr<SimulatedCore>> SimulatedCore::Start(const CorePlan& plan,
                                                                    const Platform& platform) {
  SS_ASSIGN_OR_RETURN(const uint32_t windows, CheckFeasible(plan));
  const ss_limits limits = {.tasks = static_cast<uint32_t>(plan.tasks.size()),
                            .jobs = platform.most_pending_arrivals,
                            .windows = plan.jobs.empty() ? 0 : windows};
  auto core = std::make_unique<SimulatedCore>(limits, plan.cycle, platform);
  SS_RETURN_IF_ERROR(core->Load(plan));
  if (core->core_.SetEnergy(platform.energy) != SS_OK) {
    return absl::InternalError("the scheduler refused the policy or the frequencies");
  }
  return core;
}

SimulatedCore::SimulatedCore(const ss_limits& limits, uint32_t cycle, const Platform& platform)
    : core_(limits, platform.grid.Ticks(cycle), SS_PPM, 0,
            {platform.grid.slot_bits, platform.switch_ticks}),
      grid_(platform.grid),
      full_mhz_(platform.energy.speeds[platform.energy.speed_count - 1]) {
  core_.state().report_context = this;
  core_.state().report = [](void* self, const ss_outcome* outcome) {
    static_cast<SimulatedCore*>(self)->Note(*outcome);
  };
  core_.state().line.respond = [](void* self, const ss_response* response) {
    static_cast<SimulatedCore*>(self)->Note(*response);
  };
}

absl::Status SimulatedCore::Load(const CorePlan& plan) {
  std::map<std::string, uint32_t> table_workers;
  std::vector<ss_table_entry> entries;
  for (const TableJob& job : plan.jobs) {
    const auto [worker, is_new] = table_workers.emplace(job.name, guests_.size());
    if (is_new) AddWorker({.name = job.name, .kind = SS_TABLE, .source = entries.size()}, {});
    entries.push_back({job.release, job.deadline, job.wcet, worker->second});
  }
  if (!entries.empty()) {
    ss_table_fault fault{};
    SS_RETURN_IF_ERROR(StartsAtOnce(core_.LoadTable(plan.cycle, entries, 0, fault)));
  }
  for (size_t position = 0; position < plan.tasks.size(); ++position) {
    const Task& task = plan.tasks[position];
    if (task.events) continue;
    ss_request request{};
    request.who = {position, static_cast<uint32_t>(guests_.size()), SS_TASK};
    request.wcet = grid_.Ticks(task.budget);
    request.period = grid_.Ticks(task.period);
    SS_RETURN_IF_ERROR(StartsAtOnce(core_.Admit(request, 0)));
    AddWorker({.name = task.name, .kind = SS_TASK, .source = position}, task.waking);
  }
  SS_RETURN_IF_ERROR(LoadLine(plan));
  for (const ss_interval& interval : core_.Intervals()) {
    result_.intervals.push_back({grid_.SlotsDown(interval.start), grid_.SlotsDown(interval.end),
                                 interval.spare / static_cast<int64_t>(grid_.Ticks(1))});
  }
  return absl::OkStatus();
}

absl::Status SimulatedCore::LoadLine(const CorePlan& plan) {
  for (size_t position = 0; position < plan.tasks.size(); ++position) {
    const Task& task = plan.tasks[position];
    if (!task.events) continue;
    const auto owner = static_cast<uint32_t>(guests_.size());
    ss_request request{};
    request.who = {position, owner, SS_SPORADIC};
    request.wcet = grid_.NearestTicks(task.events->budget);
    request.period = grid_.NearestTicks(task.events->period);
    request.deadline = grid_.NearestTicks(task.events->deadline);
    const ss_offer offer = core_.Admit(request, 0);
    if (offer.verdict != SS_OK) {
      return absl::InvalidArgumentError(absl::StrCat(
          "infeasible: if all events came at once, tasks[", position,
          "] or another would be late; shorten a budget, or move a task to another core",
          offer.verdict == SS_FULL
              ? absl::StrCat(". A core takes ", SS_MAX_SPORADIC, " with a deadline")
              : ""));
    }
    SS_RETURN_IF_ERROR(StartsAtOnce(offer));
    AddWorker({.name = task.name, .kind = SS_SPORADIC, .source = position}, task.waking);
  }
  return absl::OkStatus();
}

void SimulatedCore::AddWorker(Worker worker, const std::optional<Waking>& waking, uint64_t end) {
  const auto owner = static_cast<uint32_t>(guests_.size());
  result_.workers.push_back(std::move(worker));
  const Guest& guest = guests_.emplace_back(waking, grid_, full_mhz_, end);
  if (guest.is_watched() && !guest.is_runnable()) ss_halt(&core_.state(), owner);
  if (guest.is_runnable()) ss_wake(&core_.state(), owner);
  if (guest.NextWakeup() != SS_NEVER) wakeups_.emplace(guest.NextWakeup(), owner);
}

ss_request SimulatedCore::Prepare(const Arrival& arrival, size_t position) {
  RunUntil(grid_.Ticks(arrival.at));
  ss_settle(&core_.state());
  ss_request request{};
  request.who = {kFirstArrivalId + position, static_cast<uint32_t>(guests_.size()), SS_APERIODIC};
  request.wcet = grid_.Ticks(arrival.wcet);
  request.release = grid_.Ticks(arrival.release);
  request.deadline = grid_.Ticks(arrival.deadline);
  return request;
}

ss_offer SimulatedCore::Ask(const Arrival& arrival, size_t position) {
  ss_offer offer = core_.Test(Prepare(arrival, position), grid_.Ticks(arrival.at));
  offer.most_wcet = grid_.SlotsDown(offer.most_wcet);
  if (offer.earliest_deadline != SS_NEVER) {
    offer.earliest_deadline = grid_.SlotsUp(offer.earliest_deadline);
  }
  return offer;
}

bool SimulatedCore::Accept(const Arrival& arrival, size_t position) {
  const ss_request request = Prepare(arrival, position);
  if (core_.Admit(request, now_).verdict != SS_OK) return false;
  AddWorker({.name = arrival.name, .kind = SS_APERIODIC, .source = position}, arrival.waking,
            request.deadline);
  return true;
}

CoreResult SimulatedCore::Finish(uint64_t slots) {
  RunUntil(grid_.Ticks(slots));
  for (size_t worker = 0; worker < guests_.size(); ++worker) {
    guests_[worker].End(now_);
    result_.workers[worker].usage = guests_[worker].TakeUsage();
  }
  return std::move(result_);
}

void SimulatedCore::Note(const ss_outcome& outcome) {
  result_.workers[outcome.job.owner].missed += outcome.missed;
  if (outcome.job.kind == SS_APERIODIC) guests_[outcome.job.owner].End(outcome.at);
}

void SimulatedCore::Note(const ss_response& response) {
  Responses& responses = result_.workers[response.owner].responses;
  const uint64_t took = response.ended - response.began;
  responses.events += response.count;
  responses.longest = std::max(responses.longest, took);
  if (took <= ss_sporadic_of(&core_.state(), response.owner)->terms.deadline) return;
  responses.late += response.count;
  if (response.in_excess) responses.late_in_excess += response.count;
}

void SimulatedCore::RunUntil(uint64_t time) {
  while (now_ < time) {
    WakeGuests();
    Play(*ss_decide(&core_.state(), /*best_effort_waiting=*/false),
         wakeups_.empty() ? time : std::min(time, wakeups_.top().first));
  }
  CatchUp();
}

void SimulatedCore::WakeGuests() {
  while (!wakeups_.empty() && wakeups_.top().first == now_) {
    const uint32_t worker = wakeups_.top().second;
    wakeups_.pop();
    Guest& guest = guests_[worker];
    if (guest.Wake() && guest.is_watched()) {
      CatchUp();
      ss_wake(&core_.state(), worker);
    } else if (result_.workers[worker].kind == SS_SPORADIC) {
      CatchUp();
      ss_interrupt(&core_.state(), worker);
    }
    if (guest.NextWakeup() != SS_NEVER) wakeups_.emplace(guest.NextWakeup(), worker);
  }
}

// Until the decision runs out, its guest halts, or the limit comes.
void SimulatedCore::Play(const ss_decision& decision, uint64_t limit) {
  const auto running = decision.action == SS_RUN ? std::optional(decision.job.owner) : std::nullopt;
  if (unfinished_ && unfinished_ != running) {
    guests_[*unfinished_].Preempt(core_.state().clock.switch_ticks);
  }
  unfinished_ = running;
  if (running) limit = std::min(limit, guests_[*running].HaltsAt(now_, decision.speed));
  const Stretch stretch = {.start = now_,
                           .end = std::min(decision.until, limit),
                           .action = decision.action,
                           .mhz = decision.speed,
                           .worker = running.value_or(0)};
  Append(result_.trace, stretch);
  now_ = stretch.end;
  const bool halted = running && guests_[*running].Run(stretch);
  if (halted && guests_[stretch.worker].is_watched()) {
    CatchUp();
    ss_halt(&core_.state(), stretch.worker);
  }
  if (halted) unfinished_.reset();
  if (now_ == decision.until) CatchUp();
}

void SimulatedCore::CatchUp() {
  ss_core& core = core_.state();
  const uint32_t worker = core.decision.job.owner;
  // Asked first, since the end of a job is the end of its guest.
  const bool wants_more = core.decision.action == SS_RUN && guests_[worker].is_runnable();
  if (core.decision.action == SS_RUN) {
    ss_credit(&core, {.switching = 0,
                      .taken = static_cast<uint32_t>(guests_[worker].TakeSwitching()),
                      .caused = 0});
  }
  if (!ss_advance(&core, now_, core.decision.speed)) return;
  unfinished_.reset();
  if (wants_more) guests_[worker].RunOutOfBudget();
}

}  // namespace slotshift::sim
