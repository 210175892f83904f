#include "agent/host/affinity.h"

#include <sched.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <set>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "agent/host/proc.h"

namespace slotshift::agent {
namespace {

// The most that Linux can be configured for.
constexpr int kMostCpus = 8192;
using CpuMask = std::array<cpu_set_t, kMostCpus / CPU_SETSIZE>;

// Returns whether the thread had to be moved.
absl::StatusOr<bool> MoveOffCores(pid_t thread, const std::vector<int>& cores) {
  CpuMask mask = {};
  if (sched_getaffinity(thread, sizeof mask, mask.data()) != 0) return false;
  const auto drop_cores = [&] {
    for (const int core : cores) CPU_CLR_S(core, sizeof mask, mask.data());
  };
  const int before = CPU_COUNT_S(sizeof mask, mask.data());
  drop_cores();
  const int after = CPU_COUNT_S(sizeof mask, mask.data());
  if (after == before) return false;
  if (after == 0) {
    for (int cpu = 0; cpu < kMostCpus; ++cpu) CPU_SET_S(cpu, sizeof mask, mask.data());
    drop_cores();
  }
  if (sched_setaffinity(thread, sizeof mask, mask.data()) == 0) return true;

  const int error = errno;
  if (error == ESRCH) return false;
  const std::string what =
      absl::StrCat("cannot move thread ", thread, " (", ThreadName(thread).value_or("?"),
                   ") off the managed cores");
  if (error != EINVAL) return absl::ErrnoToStatus(error, what);
  return absl::FailedPreconditionError(absl::StrCat(
      what, ": its cpuset has no other CPU; give <emulatorpin> and <iothreadpin> one that is not ",
      "managed"));
}

}  // namespace

absl::StatusOr<std::vector<int>> AllowedCpus(pid_t thread) {
  CpuMask mask = {};
  if (sched_getaffinity(thread, sizeof mask, mask.data()) != 0) {
    return absl::NotFoundError(absl::StrCat("thread ", thread, " does not exist"));
  }
  std::vector<int> cpus;
  for (int cpu = 0; cpu < kMostCpus; ++cpu) {
    if (CPU_ISSET_S(cpu, sizeof mask, mask.data())) cpus.push_back(cpu);
  }
  return cpus;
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
