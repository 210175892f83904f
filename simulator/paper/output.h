// The forms in which `slotsim paper` gives its figures.
#pragma once

#include <map>
#include <string>

#include "simulator/paper/experiment.h"

namespace slotshift::sim {

// Tables and plots show the first slot length, and one table compares the lengths.
std::string ExperimentTables(const Experiment& experiment);

// SVG, by file name.
std::map<std::string, std::string> ExperimentPlots(const Experiment& experiment);

std::string ExperimentJson(const Experiment& experiment);

}  // namespace slotshift::sim
