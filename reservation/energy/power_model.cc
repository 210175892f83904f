#include "reservation/energy/power_model.h"

#include <algorithm>
#include <cmath>

namespace slotshift {

double PowerModel::AwakeWatts(double speed) const {
  return static_watts + dynamic_watts * std::pow(speed, exponent);
}

// Work takes 1/x at speed x, and so costs (static - asleep + dynamic * x^e) / x more than sleep.
// That is least where (e - 1) * dynamic * x^e = static - asleep.
double PowerModel::CriticalSpeed() const {
  const double slope = (exponent - 1) * dynamic_watts;
  if (slope <= 0) return 1;
  return std::min(1.0, std::pow(std::max(0.0, static_watts - asleep_watts) / slope, 1 / exponent));
}

}  // namespace slotshift
