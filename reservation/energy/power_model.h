// What a core draws at each speed and asleep. Every figure that comes from here is modelled.
#pragma once

namespace slotshift {

// The defaults describe the paper's Xeon Gold 5218: see docs/dev/paper.md for the fit.
struct PowerModel {
  // Awake, running or in shallow idle, a core draws static + dynamic * speed^exponent.
  double static_watts = 1.419;
  double dynamic_watts = 0.731;
  double exponent = 3;
  // A sleeping core's share of the platform.
  double asleep_watts = 1.15;

  // `speed` is the frequency as a fraction of the highest one.
  double AwakeWatts(double speed) const;

  // The speed, from 0 to 1, at which a piece of work costs least if the core sleeps afterwards.
  double CriticalSpeed() const;
};

}  // namespace slotshift
