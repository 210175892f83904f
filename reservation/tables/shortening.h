// Fits a schedule that was planned for a whole processor into what a core may promise.
#pragma once

#include <cstdint>

#include "absl/time/time.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift {

// Cuts every WCET by the same share, in whole slots and to no less than one, by the least that
// keeps the table under the cap and leaves the kernel's threads room. Releases and deadlines stay,
// so that those threads can run inside a long window. Returns the slots that it took from a cycle:
// 0 if the table fits as it is, or cannot be made to.
uint64_t ShortenToFit(v1::Table& table, uint32_t cap_ppm, absl::Duration slot);

}  // namespace slotshift
