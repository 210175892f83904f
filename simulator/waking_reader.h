// The keys of a task or an arrival that make its guest halt and wake.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "reservation/text/json_fields.h"
#include "simulator/waking.h"

namespace slotshift::sim {

// In all of a scenario.
inline constexpr size_t kMostWakeups = 1'000'000;

std::vector<std::string> WithWakingKeys(std::vector<std::string> keys);

// Nothing for a guest that never halts. It may wake in the slots [start, end).
absl::StatusOr<std::optional<Waking>> ReadWaking(const JsonFields& fields, uint64_t start,
                                                 uint64_t end);

// A time in slots that may have a fraction.
absl::StatusOr<double> ReadSlots(const JsonFields& fields, const char* key, double least,
                                 double most);

}  // namespace slotshift::sim
