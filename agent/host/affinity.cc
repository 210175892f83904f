#include "agent/host/affinity.h"

#include <sched.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <numeric>
#include <set>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "agent/host/proc.h"

namespace slotshift::agent {
namespace {

// The most that Linux can be configured for.
constexpr int kMostCpus = 8192;
using CpuMask = std::array<cpu_set_t, kMostCpus / CPU_SETSIZE>;

absl::Status ThreadGone(pid_t thread) {
  return absl::NotFoundError(absl::StrCat("thread ", thread, " does not exist"));
}

// Recent kernels start this from a vCPU's thread, so it has that vCPU's core and cpuset. It hardly
// runs and nothing waits for it, so where it is, is no news.
bool IsKvmPageWorker(pid_t thread) {
  return ThreadName(thread).value_or("").starts_with("kvm-nx-lpage");
}

// Returns whether the thread had to be moved.
absl::StatusOr<bool> MoveOffCores(pid_t thread, const std::vector<int>& cores) {
  std::vector<int> cpus = AllowedCpus(thread).value_or(std::vector<int>());
  const auto managed = [&](int cpu) { return std::count(cores.begin(), cores.end(), cpu) > 0; };
  if (std::erase_if(cpus, managed) == 0) return false;
  if (cpus.empty()) {
    cpus.resize(kMostCpus);
    std::iota(cpus.begin(), cpus.end(), 0);
    std::erase_if(cpus, managed);
  }
  const absl::Status moved = SetAllowedCpus(thread, cpus);
  if (moved.ok() || absl::IsNotFound(moved)) return moved.ok();
  if (!absl::IsFailedPrecondition(moved)) return moved;
  return absl::FailedPreconditionError(absl::StrCat(
      "thread ", thread, " (", ThreadName(thread).value_or("?"), ") stays on the managed cores, ",
      "because its cpuset has no other CPU; give <emulatorpin> and <iothreadpin> one"));
}

}  // namespace

absl::StatusOr<std::vector<int>> AllowedCpus(pid_t thread) {
  CpuMask mask = {};
  if (sched_getaffinity(thread, sizeof mask, mask.data()) != 0) return ThreadGone(thread);
  const size_t count = CPU_COUNT_S(sizeof mask, mask.data());
  std::vector<int> cpus;
  for (int cpu = 0; cpus.size() < count; ++cpu) {
    if (CPU_ISSET_S(cpu, sizeof mask, mask.data())) cpus.push_back(cpu);
  }
  return cpus;
}

absl::Status SetAllowedCpus(pid_t thread, const std::vector<int>& cpus) {
  CpuMask mask = {};
  for (const int cpu : cpus) CPU_SET_S(cpu, sizeof mask, mask.data());
  if (sched_setaffinity(thread, sizeof mask, mask.data()) == 0) return absl::OkStatus();
  const int error = errno;
  if (error == ESRCH) return ThreadGone(thread);
  const std::string what = absl::StrCat("cannot pin thread ", thread);
  if (error != EINVAL) return absl::ErrnoToStatus(error, what);
  return absl::FailedPreconditionError(absl::StrCat(
      what, ": the CPU is offline or outside its cpuset; widen the cpuset or the pin"));
}

absl::StatusOr<int> KeepOffManagedCores(pid_t process, const std::vector<pid_t>& vcpu_threads,
                                        const std::vector<int>& managed_cores) {
  std::set<pid_t> seen(vcpu_threads.begin(), vcpu_threads.end());
  absl::Status first_error;
  int moved = 0;
  const auto move_all = [&](const std::vector<pid_t>& threads) {
    const int before = moved;
    for (const pid_t thread : threads) {
      if (!seen.insert(thread).second) continue;
      const auto changed = MoveOffCores(thread, managed_cores);
      if (changed.value_or(true) && IsKvmPageWorker(thread)) continue;
      first_error.Update(changed.status());
      moved += changed.value_or(false) ? 1 : 0;
    }
    return moved > before;
  };
  // A thread may start another just before it is moved, so look again after any change.
  constexpr int kMostPasses = 8;
  for (int pass = 0; pass < kMostPasses && move_all(ThreadsOf(process)); ++pass) {
  }
  // These take their affinity from QEMU or its cgroup, and are costly to find.
  if (moved > 0) move_all(KernelThreadsServing(process));
  if (!first_error.ok()) return first_error;
  return moved;
}

}  // namespace slotshift::agent
