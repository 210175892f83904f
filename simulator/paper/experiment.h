// The paper's power experiment, on the simulator and a power model.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "reservation/energy/power_model.h"
#include "simulator/paper/workload.h"

namespace slotshift::sim {

struct ExperimentSpec {
  std::vector<int> scheduled_percent = {20, 30, 40, 50, 60, 70, 80};
  // The paper has no 0; it shows the policies on periodic load alone.
  std::vector<int> arriving_percent = {0, 10, 20, 50};
  std::vector<int64_t> slots_us = {1000, 3000, 10000};
  // `combined` runs once with each.
  std::vector<uint32_t> reserves = {0, 15};
  int cores = 15;
  int cases = 10;
  uint32_t seed = 1;
  PowerModel power;
  // Below every slot length. The default is that of the Xeon's C6 state in Linux's intel_idle.
  int64_t wake_latency_us = 133;
};

struct Contender {
  ss_policy policy = SS_BSS;
  uint32_t reserve = 0;

  // "dpm", "combined R=15".
  std::string Name() const;
};

// One policy at one load, over all cases. Watts are modelled, and means over cores and cases.
struct Score {
  // One for each slot length.
  std::vector<double> watts;
  // The bound for the jobs that this policy accepted.
  double least_watts = 0;
  uint64_t arrivals = 0;
  uint64_t accepted = 0;
  uint64_t missed = 0;

  double AboveBoundPercent(size_t slot) const { return 100 * (watts[slot] / least_watts - 1); }
  // Nothing without arrivals.
  std::optional<double> AcceptedPercent() const;
};

struct LoadResult {
  Load load;
  // One for each contender.
  std::vector<Score> scores;

  double SavingPercent(size_t contender, size_t slot) const {
    return 100 * (1 - scores[contender].watts[slot] / scores.front().watts[slot]);
  }
};

struct Experiment {
  ExperimentSpec spec;
  // bss, dpm, dvfs, then combined with each reserve.
  std::vector<Contender> contenders;
  // By arriving load, then by scheduled load.
  std::vector<LoadResult> loads;
};

// Uses every CPU. Reports to `progress` after each case, from one thread at a time.
using Progress = std::function<void(size_t done, size_t total)>;
absl::StatusOr<Experiment> RunExperiment(const ExperimentSpec& spec, const Progress& progress);

// The savings that the paper's text gives, measured on its hardware. It gives the middle pair as
// rough figures for a total load of 50%.
struct PublishedSaving {
  Load load;
  double dpm_percent;
  double dvfs_percent;
};
inline constexpr std::array<PublishedSaving, 3> kPublishedSavings = {
    {{{20, 10}, 31.85, 29.81}, {{40, 10}, 23, 28}, {{80, 50}, 3.16, 4.58}}};

// The paper's figure for a load and policy, if it gives one.
std::optional<double> PublishedSavingPercent(const Load& load, ss_policy policy);

}  // namespace slotshift::sim
