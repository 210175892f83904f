#include <nlohmann/json.hpp>

#include "simulator/paper/output.h"

namespace slotshift::sim {
namespace {

nlohmann::ordered_json ScoreJson(const Experiment& experiment, const LoadResult& result,
                                 size_t contender, size_t slot) {
  const Score& score = result.scores[contender];
  const auto [policy, reserve] = experiment.contenders[contender];
  nlohmann::ordered_json json = {{"scheduled_percent", result.load.scheduled},
                                 {"new_percent", result.load.arriving},
                                 {"policy", ss_policy_of(policy)->name},
                                 {"reserve", reserve},
                                 {"slot_us", experiment.spec.slots_us[slot]},
                                 {"watts_per_core", score.watts[slot]},
                                 {"bound_watts_per_core", score.least_watts},
                                 {"saving_percent", result.SavingPercent(contender, slot)},
                                 {"above_bound_percent", score.AboveBoundPercent(slot)},
                                 {"arrivals", score.arrivals},
                                 {"accepted", score.accepted},
                                 {"missed", score.missed}};
  if (const std::optional<double> published = PublishedSavingPercent(result.load, policy)) {
    json["paper_saving_percent"] = *published;
  }
  return json;
}

}  // namespace

std::string ExperimentJson(const Experiment& experiment) {
  const ExperimentSpec& spec = experiment.spec;
  nlohmann::ordered_json json = {{"source", "modelled"},
                                 {"cores", spec.cores},
                                 {"cases", spec.cases},
                                 {"seed", spec.seed},
                                 {"power_model",
                                  {{"static_watts", spec.power.static_watts},
                                   {"dynamic_watts", spec.power.dynamic_watts},
                                   {"exponent", spec.power.exponent},
                                   {"asleep_watts", spec.power.asleep_watts},
                                   {"wake_latency_us", spec.wake_latency_us}}}};
  for (const LoadResult& result : experiment.loads) {
    for (size_t contender = 0; contender < result.scores.size(); ++contender) {
      for (size_t slot = 0; slot < spec.slots_us.size(); ++slot) {
        json["results"].push_back(ScoreJson(experiment, result, contender, slot));
      }
    }
  }
  return json.dump(1) + "\n";
}

}  // namespace slotshift::sim
