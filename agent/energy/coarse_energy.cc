#include "agent/energy/coarse_energy.h"

#include <cmath>

namespace slotshift::agent {
namespace {

// Below Prometheus's usual 15 s, so that each scrape gets a new reading.
constexpr double kShortestIntervalS = 10;

}  // namespace

void CoarseEnergy::Blur(v1::GetStatusResponse& status) {
  const std::lock_guard lock(mutex_);
  for (v1::Energy& energy : *status.mutable_energy()) {
    if (energy.source() != v1::Energy::SOURCE_RAPL) continue;
    energy.set_joules(std::floor(energy.joules()));
    v1::Energy& shown = shown_.try_emplace(energy.zone(), energy).first->second;
    if (energy.seconds() >= shown.seconds() + kShortestIntervalS) shown = energy;
    energy = shown;
  }
}

}  // namespace slotshift::agent
