#include "simulator/promises.h"

#include <algorithm>
#include <map>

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

// One for each of the core's workers, in their order.
std::vector<Promise> Promised(const Scenario& scenario, int core, const CoreResult& result) {
  const CorePlan& plan = scenario.cores[core];
  const std::map<std::string, TableShare> shares = TableShares(plan, scenario.slots);
  std::vector<Promise> promises;
  for (const Worker& worker : result.workers) {
    Promise& promise = promises.emplace_back();
    promise.name = worker.name;
    promise.core = core;
    promise.missed = worker.missed;
    if (worker.kind == SS_TASK) {
      const Task& task = plan.tasks[worker.source];
      promise.terms = absl::StrCat(task.budget, " of every ", Counted(task.period, "slot"));
      promise.promised_slots = scenario.slots / task.period * task.budget;
      promise.wait_bound_slots = 2 * (task.period - task.budget);
    } else if (worker.kind == SS_TABLE) {
      const TableShare& share = shares.at(worker.name);
      promise.terms =
          absl::StrCat(share.per_cycle, " of every ", Counted(plan.cycle, "slot"), ", by table");
      promise.promised_slots = share.due;
    } else {
      const Arrival& arrival = scenario.arrivals[worker.source];
      promise.terms = absl::StrFormat("%s in [%d, %d)", Counted(arrival.wcet, "slot"),
                                      std::max(arrival.at, arrival.release), arrival.deadline);
      promise.promised_slots = arrival.deadline <= scenario.slots ? arrival.wcet : 0;
    }
  }
  return promises;
}

void CountDelivered(const Scenario& scenario, const CoreResult& result,
                    std::vector<Promise>& promises) {
  std::vector<uint64_t> work(promises.size());
  std::vector<uint64_t> last_ran(promises.size());
  const auto waited_until = [&](size_t worker, uint64_t slot) {
    uint64_t& longest = promises[worker].longest_wait_slots;
    longest = std::max(longest, slot - last_ran[worker]);
  };
  for (const Stretch& stretch : result.trace) {
    if (stretch.action != SS_RUN) continue;
    work[stretch.worker] += stretch.slots() * stretch.mhz;
    waited_until(stretch.worker, stretch.start);
    last_ran[stretch.worker] = stretch.end;
  }
  for (size_t worker = 0; worker < promises.size(); ++worker) {
    waited_until(worker, scenario.slots);
    promises[worker].delivered_slots =
        static_cast<double>(work[worker]) / scenario.frequencies_mhz.back();
  }
}

}  // namespace

bool Promise::Kept() const {
  return missed == 0 && delivered_slots >= static_cast<double>(promised_slots) &&
         longest_wait_slots <= wait_bound_slots.value_or(SS_NEVER);
}

std::vector<Promise> Promises(const Scenario& scenario, const Result& result) {
  std::vector<Promise> all;
  for (size_t core = 0; core < result.cores.size(); ++core) {
    std::vector<Promise> promises = Promised(scenario, static_cast<int>(core), result.cores[core]);
    CountDelivered(scenario, result.cores[core], promises);
    all.insert(all.end(), promises.begin(), promises.end());
  }
  return all;
}

}  // namespace slotshift::sim
