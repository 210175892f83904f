#include "agent/kernel/rehearsal.h"

#include <algorithm>
#include <array>
#include <limits>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"
#include "agent/kernel/stand_in.h"
#include "reservation/errors/status_macros.h"
#include "reservation/mapping/mapping.h"

namespace slotshift::agent {
namespace {

// As many as the module keeps samples.
constexpr int kPeriods = 32;
// A guest may be slow to start, and a switch that something else disturbs gives no sample.
constexpr int kMostRounds = 64;
// The agent counts its own ids from below.
constexpr VcpuId kLastId = std::numeric_limits<int64_t>::max();

// A quarter of what may be reserved, in the shortest period that a VM could have.
Terms RehearsalTerms(const EngineOptions& options) {
  const CoreTiming timing = {.slot = options.slot};
  uint32_t period = kStepTicks;
  while (timing.TimeOf(period) < kShortestPeriod) period *= 2;
  const uint32_t budget = uint64_t{period} * options.cap_ppm / SS_PPM / 4;
  return {std::max(budget, timing.TicksFor(kSmallestBudget)), period};
}

bool IsMeasured(const Engine& engine, int core) {
  const auto costs = engine.Info().core_costs.find(core);
  return costs != engine.Info().core_costs.end() && costs->second.wakeup > absl::ZeroDuration();
}

}  // namespace

absl::Status Rehearse(Engine& engine, const EngineOptions& options, const std::vector<int>& cores) {
  const Terms terms = RehearsalTerms(options);
  const absl::Duration period = CoreTiming{.slot = options.slot}.TimeOf(terms.period_ticks);
  // A nap that shares no factor with the period falls in every part of it.
  std::array<StandIn, 3> guests = {StandIn(absl::ZeroDuration()), StandIn(absl::ZeroDuration()),
                                   StandIn(period * 13 / 10)};
  for (const int core : cores) {
    const absl::Cleanup leave = [&] {
      for (StandIn& guest : guests) guest.Pause();
      for (size_t i = 0; i < guests.size(); ++i) engine.RemoveVcpu(kLastId - i).IgnoreError();
    };
    uint64_t start_slot = 0;
    for (size_t i = 0; i < guests.size(); ++i) {
      SS_ASSIGN_OR_RETURN(
          const Offer offer,
          engine.AddVcpu({.id = kLastId - i, .label = "rehearsal", .core = core, .terms = terms},
                         Mode::kCommit));
      // A table or a small cap leaves no room. The first VMs are measured then.
      if (offer.verdict != SS_OK) break;
      SS_RETURN_IF_ERROR(engine.Bind(kLastId - i, guests.at(i).thread_id()));
      start_slot = std::max(start_slot, offer.start_slot);
    }
    if (start_slot == 0) continue;
    for (StandIn& guest : guests) guest.Go();
    const absl::Duration until_start =
        engine.Info().grid.StartOf(start_slot) - ReadClock(CLOCK_MONOTONIC);
    absl::SleepFor(std::max(until_start, absl::ZeroDuration()));
    for (int round = 0; round < kMostRounds && !IsMeasured(engine, core); ++round) {
      absl::SleepFor(kPeriods * period);
      SS_RETURN_IF_ERROR(engine.FollowCosts());
    }
  }
  return absl::OkStatus();
}

}  // namespace slotshift::agent
