// A trace for readers that want one entry for each slot.
#pragma once

#include <vector>

#include "simulator/result.h"

namespace slotshift::sim {

// Times in the answer are slots. A slot goes to the job that ran longest in it, of equals to the
// first, and is asleep only if the core slept through it.
std::vector<Stretch> InWholeSlots(const std::vector<Stretch>& trace, Grid grid);

}  // namespace slotshift::sim
