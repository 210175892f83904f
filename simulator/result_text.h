// A result for people: timelines as text or SVG, the answers to arrivals, and totals.
#pragma once

#include <ostream>
#include <string>

#include "reservation/energy/power_model.h"
#include "simulator/result.h"
#include "simulator/scenario.h"

namespace slotshift::sim {

// The slots that a timeline shows, as far as the run has them.
struct Window {
  uint64_t from = 0;
  uint64_t slots = 240;
};

void WriteResultText(const Scenario& scenario, const Result& result, const PowerModel& power,
                     const Window& window, std::ostream& out);

std::string ResultSvg(const Scenario& scenario, const Result& result, const Window& window);

}  // namespace slotshift::sim
