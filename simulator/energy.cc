// The lower bound. Mixing operating points gives any mean speed s at the power P(s) of their lower
// convex envelope, and the YDS schedule s(t) is the cheapest for every convex P. Finding s(t) takes
// cubic time, but P is piecewise linear: with its slope rising by d_k at the corner s_k,
//
//   integral of P(s(t)) = P(0) * slots + sum of d_k * (integral of max(0, s(t) - s_k)).
//
// The last integral is the work that a core of constant speed s_k cannot finish in time, which one
// pass of EDF counts.
#include "simulator/energy.h"

#include <algorithm>
#include <queue>

namespace slotshift::sim {
namespace {

struct OperatingPoint {
  uint32_t mhz;
  double watts;
};

double Slope(const OperatingPoint& from, const OperatingPoint& to) {
  return (to.watts - from.watts) / (to.mhz - from.mhz);
}

std::vector<OperatingPoint> LowerEnvelope(std::span<const uint32_t> frequencies_mhz,
                                          const PowerModel& power) {
  const auto awake = [&](uint32_t mhz) {
    return power.AwakeWatts(1.0 * mhz / frequencies_mhz.back());
  };
  std::vector<OperatingPoint> corners = {
      {0, std::min(power.asleep_watts, awake(frequencies_mhz.front()))}};
  for (const uint32_t mhz : frequencies_mhz) {
    const OperatingPoint point = {mhz, awake(mhz)};
    while (corners.size() > 1 &&
           Slope(corners.end()[-2], corners.back()) >= Slope(corners.back(), point)) {
      corners.pop_back();
    }
    corners.push_back(point);
  }
  return corners;
}

// In MHz x slots. The jobs are sorted by release. Time is counted in the work that it allows.
uint64_t UnfinishedWork(const std::vector<Demand>& jobs, uint32_t mhz, uint32_t full_mhz) {
  using DeadlineAndWork = std::pair<uint64_t, uint64_t>;
  std::priority_queue<DeadlineAndWork, std::vector<DeadlineAndWork>, std::greater<>> ready;
  uint64_t now = 0;
  uint64_t unfinished = 0;
  const auto run_until = [&](uint64_t time) {
    while (!ready.empty()) {
      auto [deadline, work] = ready.top();
      ready.pop();
      const uint64_t done = std::min(work, std::min(deadline, time) - now);
      now += done;
      work -= done;
      if (now == deadline) {
        unfinished += work;
      } else if (work > 0) {
        ready.emplace(deadline, work);
        break;
      }
    }
    now = time;
  };
  for (const Demand& job : jobs) {
    run_until(job.release * mhz);
    ready.emplace(job.deadline * mhz, uint64_t{job.wcet} * full_mhz);
  }
  run_until(SS_NEVER);
  return unfinished;
}

std::vector<Demand> JobsDue(const Scenario& scenario, const CorePlan& plan,
                            const CoreResult& result) {
  std::vector<Demand> jobs;
  const auto repeat = [&](Demand job, uint32_t period) {
    for (; job.deadline <= scenario.slots; job.release += period, job.deadline += period) {
      jobs.push_back(job);
    }
  };
  for (const Task& task : plan.tasks) repeat({0, task.period, task.budget}, task.period);
  for (const TableJob& job : plan.jobs) repeat({job.release, job.deadline, job.wcet}, plan.cycle);
  for (const Worker& worker : result.workers) {
    if (worker.kind != SS_APERIODIC) continue;
    const Arrival& arrival = scenario.arrivals[worker.source];
    if (arrival.deadline > scenario.slots) continue;
    jobs.push_back({arrival.start(), arrival.deadline, arrival.wcet});
  }
  return jobs;
}

}  // namespace

double MeanWatts(const Scenario& scenario, const Result& result, const PowerModel& power,
                 double wake_slots) {
  double energy = 0;
  for (const CoreResult& core : result.cores) {
    bool waking = false;
    for (const Stretch& stretch : core.trace) {
      const bool asleep = stretch.action == SS_SLEEP;
      const double watts =
          asleep ? power.asleep_watts
                 : power.AwakeWatts(1.0 * stretch.mhz / scenario.frequencies_mhz.back());
      energy += watts * result.grid.Slots(stretch.ticks());
      if (waking) energy += (watts - power.asleep_watts) * wake_slots;
      waking = asleep;
    }
  }
  return energy / static_cast<double>(scenario.slots * result.cores.size());
}

double LeastWatts(std::vector<Demand> jobs, uint64_t slots,
                  std::span<const uint32_t> frequencies_mhz, const PowerModel& power) {
  std::ranges::sort(jobs, {}, &Demand::release);
  const std::vector<OperatingPoint> corners = LowerEnvelope(frequencies_mhz, power);
  double energy = 0;
  double slope = 0;
  for (size_t k = 0; k + 1 < corners.size(); ++k) {
    const uint64_t faster_work = UnfinishedWork(jobs, corners[k].mhz, frequencies_mhz.back());
    if (faster_work == 0) break;
    const double steeper = Slope(corners[k], corners[k + 1]);
    energy += (steeper - slope) * static_cast<double>(faster_work);
    slope = steeper;
  }
  return corners.front().watts + energy / static_cast<double>(slots);
}

double LeastWatts(const Scenario& scenario, const Result& result, const PowerModel& power) {
  double watts = 0;
  for (size_t core = 0; core < result.cores.size(); ++core) {
    watts += LeastWatts(JobsDue(scenario, scenario.cores[core], result.cores[core]), scenario.slots,
                        scenario.frequencies_mhz, power);
  }
  return watts / static_cast<double>(result.cores.size());
}

}  // namespace slotshift::sim
