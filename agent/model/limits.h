// What a node takes at most. agent.proto and docs/reference/api.md state the same figures.
#pragma once

#include <cstddef>

#include "absl/time/time.h"

namespace slotshift::agent {

inline constexpr size_t kLongestNameBytes = 255;
inline constexpr int kMostVcpusPerVm = 1024;
inline constexpr size_t kMostVcpusPerNode = 65536;
// Ended jobs whose keys are still recognised.
inline constexpr size_t kRememberedJobs = 4096;
// How long Bind waits for a promise to begin, and a configured table for an earlier one.
inline constexpr absl::Duration kLongestStartWait = absl::Seconds(10);

}  // namespace slotshift::agent
