// Linux charges a SCHED_DEADLINE thread not for its time, but for that time multiplied by the
// core's frequency over its turbo frequency, and by its capacity over the strongest core's
// (dl_scaled_delta_exec in kernel/sched/deadline.c). At a rate r below 1 a budget C lasts C / r.
// That harms nobody while the stretched budgets still fit, so only r of the cap may be reserved.
#pragma once

#include <cstdint>
#include <vector>

#include "reservation/energy/core_speed.h"

namespace slotshift::agent {

// The lowest r of these cores at full speed, as far as the host tells. Linux's idea of turbo is
// never above the one used here.
uint32_t LowestChargeRatePpm(const std::vector<int>& cores, const HostReader& read = ReadHostFile);

}  // namespace slotshift::agent
