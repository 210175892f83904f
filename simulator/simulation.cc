#include "simulator/simulation.h"

#include <algorithm>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "agent/negotiation/negotiation.h"
#include "reservation/errors/status_macros.h"
#include "simulator/simulated_core.h"

namespace slotshift::sim {
namespace {

using Cores = std::vector<std::unique_ptr<SimulatedCore>>;

ss_energy EnergyPolicy(const Scenario& scenario, const PowerModel& power) {
  const std::vector<uint32_t>& frequencies = scenario.frequencies_mhz;
  ss_energy energy{};
  energy.policy = scenario.policy;
  energy.reserve = scenario.reserve;
  energy.shortest_sleep = 1;
  energy.critical_speed = std::ranges::min(frequencies, {}, [&](uint32_t mhz) {
    return (power.AwakeWatts(1.0 * mhz / frequencies.back()) - power.asleep_watts) / mhz;
  });
  energy.speed_count = frequencies.size();
  std::ranges::copy(frequencies, std::begin(energy.speeds));
  return energy;
}

// The best offer is that of the core which could give the job most.
Answer Place(const Arrival& arrival, size_t position, const std::vector<int>& candidates,
             Cores& cores) {
  Answer answer;
  const auto ask = [&](int core) -> std::optional<int64_t> {
    const ss_offer offer = cores[core]->Ask(arrival, position);
    if (offer.verdict == SS_OK) return offer.most_wcet;
    if (offer.verdict == SS_OVERLOAD) {
      answer.most_wcet = std::max(answer.most_wcet, offer.most_wcet);
      answer.earliest_deadline = std::min(answer.earliest_deadline, offer.earliest_deadline);
    }
    return std::nullopt;
  };
  const auto commit = [&](int core) { return cores[core]->Accept(arrival, position); };
  answer.core = agent::Negotiate(arrival.home, candidates, {ask, commit});
  // The home core was only told to commit, so what it could offer instead is not yet known.
  if (!answer.core && arrival.home) ask(*arrival.home);
  return answer;
}

}  // namespace

absl::StatusOr<Result> Simulate(const Scenario& scenario, const PowerModel& power) {
  const Grid grid = GridFor(scenario);
  const Platform platform = {
      .energy = EnergyPolicy(scenario, power),
      .grid = grid,
      .switch_ticks = static_cast<uint32_t>(grid.NearestTicks(scenario.switch_cost)),
      .most_pending_arrivals = MostPendingArrivals(scenario)};
  Cores cores;
  std::vector<int> candidates;
  for (const CorePlan& plan : scenario.cores) {
    auto core = SimulatedCore::Start(plan, platform);
    SS_RETURN_IF_ERROR(WithContext(absl::StrCat("cores[", cores.size(), "]"), core.status()));
    candidates.push_back(static_cast<int>(cores.size()));
    cores.push_back(*std::move(core));
  }

  std::vector<size_t> by_time(scenario.arrivals.size());
  std::iota(by_time.begin(), by_time.end(), 0);
  std::ranges::sort(by_time, {}, [&](size_t position) {
    return std::pair(scenario.arrivals[position].at, position);
  });
  Result result;
  result.grid = grid;
  result.answers.resize(by_time.size());
  for (const size_t position : by_time) {
    result.answers[position] = Place(scenario.arrivals[position], position, candidates, cores);
  }

  for (const auto& core : cores) {
    result.cores.push_back(core->Finish(scenario.slots));
    for (const Worker& worker : result.cores.back().workers) {
      result.missed += worker.missed + worker.responses.late - worker.responses.late_in_excess;
    }
  }
  return result;
}

}  // namespace slotshift::sim
