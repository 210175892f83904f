// Whether a plan leaves room for a core's breathers: see kmod/core/state/breathers.h.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "kmod/core/state/table.h"

namespace slotshift {

// The jobs repeat every cycle, and are feasible by themselves. The answer says where they are too
// dense, and what that costs.
std::optional<std::string> FindLackOfBreathingRoom(uint32_t cycle_slots,
                                                   std::vector<ss_table_entry> jobs,
                                                   absl::Duration slot);

}  // namespace slotshift
