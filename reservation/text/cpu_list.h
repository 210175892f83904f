// CPU lists as Linux and libvirt write them: "1-3,8", "0-7,^2".
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace slotshift {

// The highest CPU number that libvirt takes in a cpuset.
inline constexpr int kHighestCpu = 16383;

// Sorted, without repeats. "^N" takes away from what stands before it. Blank text is an empty list.
absl::StatusOr<std::vector<int>> ParseCpuList(absl::string_view text);

// The shortest spelling, such as "1-3,8".
std::string FormatCpuList(std::vector<int> cpus);

}  // namespace slotshift
