// Where QEMU's threads may run.
#pragma once

#include <sys/types.h>

#include <vector>

#include "absl/status/statusor.h"

namespace slotshift::agent {

// In ascending order. NotFound if the thread is gone.
absl::StatusOr<std::vector<int>> AllowedCpus(pid_t thread);

// NotFound if the thread is gone. FailedPrecondition if its cpuset has none of these CPUs online.
absl::Status SetAllowedCpus(pid_t thread, const std::vector<int>& cpus);

// Takes the managed cores out of the affinity of every thread that works for this QEMU, other than
// `vcpu_threads`. Threads that they start later inherit that. One that was pinned to managed cores
// alone goes to all the other CPUs. Returns how many threads it changed, so 0 when repeated.
// FailedPrecondition, with the fix, if a thread's cpuset leaves it nowhere else to run.
absl::StatusOr<int> KeepOffManagedCores(pid_t process, const std::vector<pid_t>& vcpu_threads,
                                        const std::vector<int>& managed_cores);

}  // namespace slotshift::agent
