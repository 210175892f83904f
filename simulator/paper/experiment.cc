#include "simulator/paper/experiment.h"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <thread>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "simulator/energy.h"
#include "simulator/simulation.h"

namespace slotshift::sim {
namespace {

// The schedule is counted in slots, so one run serves every slot length. Only the share of a slot
// that waking up takes differs.
absl::StatusOr<std::vector<Score>> ScoreCase(const Experiment& experiment, const Load& load,
                                             int number) {
  const ExperimentSpec& spec = experiment.spec;
  Scenario scenario = PaperWorkload({load, spec.cores, number, spec.seed});
  std::vector<Score> scores;
  for (const Contender& contender : experiment.contenders) {
    scenario.policy = contender.policy;
    scenario.reserve = contender.reserve;
    SS_ASSIGN_OR_RETURN(const Result result, Simulate(scenario, spec.power));
    Score& score = scores.emplace_back();
    for (const int64_t slot_us : spec.slots_us) {
      const double wake_slots =
          static_cast<double>(spec.wake_latency_us) / static_cast<double>(slot_us);
      score.watts.push_back(MeanWatts(scenario, result, spec.power, wake_slots));
    }
    score.least_watts = LeastWatts(scenario, result, spec.power);
    score.arrivals = result.answers.size();
    for (const Answer& answer : result.answers) score.accepted += answer.core ? 1 : 0;
    score.missed = result.missed;
  }
  return scores;
}

void AddCase(const Score& one, int cases, Score& total) {
  total.watts.resize(one.watts.size());
  for (size_t slot = 0; slot < one.watts.size(); ++slot) {
    total.watts[slot] += one.watts[slot] / cases;
  }
  total.least_watts += one.least_watts / cases;
  total.arrivals += one.arrivals;
  total.accepted += one.accepted;
  total.missed += one.missed;
}

void OnEveryCpu(size_t count, const std::function<void(size_t)>& work, const Progress& progress) {
  std::atomic<size_t> next = 0;
  std::mutex mutex;
  size_t done = 0;
  std::vector<std::jthread> threads(
      std::clamp<size_t>(std::thread::hardware_concurrency(), 1, std::max<size_t>(count, 1)));
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (size_t item = next++; item < count; item = next++) {
        work(item);
        const std::scoped_lock lock(mutex);
        progress(++done, count);
      }
    });
  }
}

}  // namespace

std::string Contender::Name() const {
  const ss_policy_kind& kind = *ss_policy_of(policy);
  return kind.keeps_reserve ? absl::StrCat(kind.name, " R=", reserve) : kind.name;
}

std::optional<double> Score::AcceptedPercent() const {
  if (arrivals == 0) return std::nullopt;
  return 100 * static_cast<double>(accepted) / static_cast<double>(arrivals);
}

absl::StatusOr<Experiment> RunExperiment(const ExperimentSpec& spec, const Progress& progress) {
  Experiment experiment = {spec, {{SS_BSS}, {SS_DPM}, {SS_DVFS}}, {}};
  for (const uint32_t reserve : spec.reserves) {
    experiment.contenders.push_back({SS_COMBINED, reserve});
  }
  for (const int arriving : spec.arriving_percent) {
    for (const int scheduled : spec.scheduled_percent) {
      experiment.loads.push_back(
          {{scheduled, arriving}, std::vector<Score>(experiment.contenders.size())});
    }
  }

  // Summed afterwards, in order, so that the figures do not depend on the number of threads.
  std::vector<absl::StatusOr<std::vector<Score>>> cases(experiment.loads.size() * spec.cases);
  OnEveryCpu(
      cases.size(),
      [&](size_t item) {
        cases[item] = ScoreCase(experiment, experiment.loads[item / spec.cases].load,
                                static_cast<int>(item % spec.cases));
      },
      progress);
  for (size_t item = 0; item < cases.size(); ++item) {
    SS_ASSIGN_OR_RETURN(const std::vector<Score> scores, std::move(cases[item]));
    for (size_t contender = 0; contender < scores.size(); ++contender) {
      AddCase(scores[contender], spec.cases, experiment.loads[item / spec.cases].scores[contender]);
    }
  }
  return experiment;
}

std::optional<double> PublishedSavingPercent(const Load& load, ss_policy policy) {
  for (const PublishedSaving& saving : kPublishedSavings) {
    if (saving.load == load && policy == SS_DPM) return saving.dpm_percent;
    if (saving.load == load && policy == SS_DVFS) return saving.dvfs_percent;
  }
  return std::nullopt;
}

}  // namespace slotshift::sim
