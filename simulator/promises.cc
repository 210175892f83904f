#include "simulator/promises.h"

#include <algorithm>
#include <map>
#include <span>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "reservation/text/words.h"

namespace slotshift::sim {
namespace {

struct TableShare {
  uint64_t per_cycle = 0;
  uint64_t due = 0;
};

std::map<std::string, TableShare> TableShares(const CorePlan& plan, uint64_t slots) {
  std::map<std::string, TableShare> shares;
  for (const TableJob& job : plan.jobs) {
    TableShare& share = shares[job.name];
    share.per_cycle += job.wcet;
    share.due += job.wcet * ((slots + plan.cycle - job.deadline) / plan.cycle);
  }
  return shares;
}

// A quantity that grows at a steady rate in each of some stretches of time, and not in between.
class Tally {
 public:
  struct Part {
    uint64_t start;
    uint64_t end;
    uint64_t rate;
  };

  // In the order of time.
  void Add(const Part& part) { parts_.push_back(part); }

  // The parts that overlap [start, end).
  std::span<const Part> Over(uint64_t start, uint64_t end) const {
    return {std::ranges::upper_bound(parts_, start, {}, &Part::end),
            std::ranges::lower_bound(parts_, end, {}, &Part::start)};
  }

  uint64_t In(uint64_t start, uint64_t end) const {
    uint64_t total = 0;
    for (const Part& part : Over(start, end)) {
      total += (std::min(end, part.end) - std::max(start, part.start)) * part.rate;
    }
    return total;
  }

  uint64_t LongestGapIn(uint64_t start, uint64_t end) const {
    uint64_t longest = 0;
    for (const Part& part : Over(start, end)) {
      longest = std::max(longest, std::max(start, part.start) - start);
      start = std::min(end, part.end);
    }
    return std::max(longest, end - start);
  }

 private:
  std::vector<Part> parts_;
};

// Judges the workers of one core.
class Judge {
 public:
  Judge(const Scenario& scenario, const Result& result, int core)
      : scenario_(scenario),
        plan_(scenario.cores[core]),
        run_(result.cores[core]),
        grid_(result.grid),
        core_(core),
        table_(TableShares(plan_, scenario.slots)),
        work_(run_.workers.size()) {
    for (const Stretch& one : run_.trace) {
      if (one.action == SS_RUN) work_[one.worker].Add({one.start, one.end, one.mhz});
    }
  }

  Promise Of(size_t position) const {
    const Worker& worker = run_.workers[position];
    const Tally& work = work_[position];
    Promise promise;
    promise.name = worker.name;
    promise.core = core_;
    promise.missed = worker.missed;
    promise.delivered_slots = grid_.Slots(work.In(0, SS_NEVER)) / full_mhz();
    if (worker.kind == SS_TASK) {
      const Task& task = plan_.tasks[worker.source];
      JudgeTask(task, Runnable(worker, task.waking), work, promise);
    } else if (worker.kind == SS_SPORADIC) {
      const EventTerms terms = plan_.tasks[worker.source].events.value_or(EventTerms());
      promise.terms = absl::StrFormat("%g within %g slots, for an event in every %g", terms.budget,
                                      terms.deadline, terms.period);
      promise.responses = worker.responses;
      promise.missed = worker.responses.late - worker.responses.late_in_excess;
    } else if (worker.kind == SS_TABLE) {
      const TableShare& share = table_.at(worker.name);
      promise.terms =
          absl::StrCat(share.per_cycle, " of every ", Counted(plan_.cycle, "slot"), ", by table");
      promise.promised_slots = static_cast<double>(share.due);
    } else {
      const Arrival& arrival = scenario_.arrivals[worker.source];
      promise.terms = absl::StrFormat("%s in [%d, %d)", Counted(arrival.wcet, "slot"),
                                      arrival.start(), arrival.deadline);
      JudgeJob({arrival.start(), arrival.deadline, arrival.wcet}, Runnable(worker, arrival.waking),
               work, promise);
    }
    return promise;
  }

 private:
  struct Job {
    uint64_t release;
    uint64_t deadline;
    uint64_t wcet;
  };

  uint32_t full_mhz() const { return scenario_.frequencies_mhz.back(); }

  // A guest that waits for its slots is promised them whether it halts or not.
  Tally Runnable(const Worker& worker, const std::optional<Waking>& waking) const {
    Tally runnable;
    if (waking && waking->immediate) {
      for (const Burst& burst : worker.usage.bursts) runnable.Add({burst.woke, burst.halted, 1});
    } else {
      runnable.Add({0, grid_.Ticks(scenario_.slots), 1});
    }
    return runnable;
  }

  void JudgeJob(const Job& job, const Tally& runnable, const Tally& work, Promise& promise) const {
    if (job.deadline > scenario_.slots) return;
    const uint64_t start = grid_.Ticks(job.release);
    const uint64_t end = grid_.Ticks(job.deadline);
    const uint64_t halted = end - start - runnable.In(start, end);
    const uint64_t owed = grid_.Ticks(job.wcet) - std::min(grid_.Ticks(job.wcet), halted);
    promise.promised_slots += grid_.Slots(owed);
    if (work.In(start, end) < owed * full_mhz()) ++promise.short_jobs;
  }

  void JudgeTask(const Task& task, const Tally& runnable, const Tally& work,
                 Promise& promise) const {
    promise.terms = absl::StrCat(task.budget, " of every ", Counted(task.period, "slot"));
    for (uint64_t release = 0; release < scenario_.slots; release += task.period) {
      JudgeJob({release, release + task.period, task.budget}, runnable, work, promise);
    }
    promise.wait_bound_slots = 2 * (task.period - task.budget);
    for (const Tally::Part& awake : runnable.Over(0, SS_NEVER)) {
      promise.longest_wait_slots = std::max(
          promise.longest_wait_slots, grid_.SlotsUp(work.LongestGapIn(awake.start, awake.end)));
    }
  }

  const Scenario& scenario_;
  const CorePlan& plan_;
  const CoreResult& run_;
  Grid grid_;
  int core_;
  std::map<std::string, TableShare> table_;
  // In MHz x ticks, for each worker.
  std::vector<Tally> work_;
};

}  // namespace

bool Promise::Kept() const {
  return missed == 0 && short_jobs == 0 && delivered_slots >= promised_slots &&
         longest_wait_slots <= wait_bound_slots.value_or(SS_NEVER);
}

std::vector<Promise> Promises(const Scenario& scenario, const Result& result) {
  std::vector<Promise> all;
  for (size_t core = 0; core < result.cores.size(); ++core) {
    const Judge judge(scenario, result, static_cast<int>(core));
    for (size_t worker = 0; worker < result.cores[core].workers.size(); ++worker) {
      all.push_back(judge.Of(worker));
    }
  }
  return all;
}

}  // namespace slotshift::sim
