// What a core would have used by the power model, for hosts that cannot measure it.
#pragma once

#include "absl/time/time.h"
#include "agent/engine/reports.h"

namespace slotshift::agent {

// Between two reports that lie `elapsed` apart. Time that they do not account for, as where
// frequency is not controlled, counts as awake at full speed.
double ModelledJoules(const CoreReport& earlier, const CoreReport& later, absl::Duration elapsed);

}  // namespace slotshift::agent
