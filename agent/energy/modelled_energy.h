// What the managed cores would have used by the power model, for hosts that cannot measure it.
#pragma once

#include <map>
#include <optional>

#include "absl/time/time.h"
#include "agent/engine/reports.h"

namespace slotshift::agent {

// A counter that never falls or jumps. Time that the engine's counters leave unexplained, as where
// frequency is not controlled, counts as awake at full speed. Time whose counters were lost, as to
// a reload of the module, counts at the mean power so far.
class ModelledMeter {
 public:
  using Reports = std::map<int, CoreReport>;

  // Every sample is of the same cores. `now` is on CLOCK_MONOTONIC.
  void Sample(const Reports& reports, absl::Duration now);
  // The engine may have started counting anew since the last sample.
  void NoteCountersLost() { base_.reset(); }

  // Since the first sample.
  double joules() const { return joules_; }
  absl::Duration covered() const { return covered_; }

 private:
  // The first sample that the engine's present counters cover.
  struct Base {
    Reports reports;
    absl::Duration time;
    double joules = 0;
  };

  bool CountersFell(const Reports& reports) const;

  std::optional<Base> base_;
  Reports latest_;
  absl::Duration latest_time_;
  absl::Duration covered_;
  double joules_ = 0;
};

}  // namespace slotshift::agent
