// The scheduler's own costs, for people.
#pragma once

#include "slotshift/v1/status.pb.h"

namespace slotshift::client {

// A row for each kind of overhead, over all cores; optionally with its histogram drawn below.
// Prints nothing if the engine has measured none.
void PrintOverheads(const v1::GetStatusResponse& status, bool with_histograms);

}  // namespace slotshift::client
