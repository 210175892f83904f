// For a vCPU that is too large, or too impatient, to share a core.
#pragma once

#include <cstdint>

#include "reservation/mapping/mapping.h"

namespace slotshift {

inline constexpr char kWholeCoreAdvice[] =
    "It fits only a whole core. To give it one, pin it with <vcpupin> to an isolated CPU that is "
    "not in the agent's `cores`, and give it class=\"best-effort\": slotshift then leaves it alone";

// Whatever table the core has, since the usual cycle is there without one.
inline bool FitsOnlyAWholeCore(const Demand& demand, CoreTiming timing, uint32_t cap_ppm) {
  timing.cycle_slots = SS_DEFAULT_CYCLE;
  const absl::StatusOr<Terms> terms = MapExactly(demand, timing);
  return terms.ok() ? terms->SharePpm() > cap_ppm : absl::IsFailedPrecondition(terms.status());
}

}  // namespace slotshift
