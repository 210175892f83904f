#include "agent/host/host_thread.h"

#include <sched.h>

#include <algorithm>
#include <cstdint>
#include <optional>

#include "absl/strings/numbers.h"
#include "agent/host/affinity.h"
#include "agent/host/proc.h"

namespace slotshift::agent {
namespace {

// Of StatFields().
constexpr size_t kFlagsField = 6;
constexpr size_t kCpuField = 36;
constexpr size_t kPriorityField = 37;
constexpr uint32_t kKernelThreadFlag = 0x00200000;

std::optional<HostThread> SeeIfRealTime(pid_t process, pid_t thread) {
  // Far cheaper than /proc, and few threads pass.
  const int policy = sched_getscheduler(thread) & ~SCHED_RESET_ON_FORK;
  if (policy != SCHED_FIFO && policy != SCHED_RR && policy != SCHED_DEADLINE) return std::nullopt;
  const auto fields = StatFields(thread);
  HostThread seen = {.thread = thread, .process = process, .name = "", .policy = policy};
  uint32_t flags = 0;
  if (!fields.ok() || fields->size() <= kPriorityField ||
      !absl::SimpleAtoi((*fields)[kFlagsField], &flags) ||
      !absl::SimpleAtoi((*fields)[kCpuField], &seen.core) ||
      !absl::SimpleAtoi((*fields)[kPriorityField], &seen.priority)) {
    return std::nullopt;
  }
  seen.kernel = (flags & kKernelThreadFlag) != 0;
  return seen;
}

}  // namespace

std::vector<HostThread> RealTimeThreadsOn(const std::vector<int>& cores) {
  std::vector<HostThread> found;
  for (const pid_t process : AllProcesses()) {
    for (const pid_t thread : ThreadsOf(process)) {
      std::optional<HostThread> seen = SeeIfRealTime(process, thread);
      if (!seen || seen->kernel || std::ranges::count(cores, seen->core) == 0) continue;
      // Linux moves a sleeping thread only when it wakes.
      const std::vector<int> allowed = AllowedCpus(thread).value_or(std::vector<int>());
      if (!std::ranges::binary_search(allowed, seen->core)) continue;
      seen->name = ThreadName(thread).value_or("");
      found.push_back(*std::move(seen));
    }
  }
  return found;
}

}  // namespace slotshift::agent
