// What /proc says about processes and threads. NotFound means that the task is gone.
#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace slotshift::agent {

// The contents of /proc/TASK/FILE.
absl::StatusOr<std::string> ReadTaskFile(pid_t task, std::string_view file);

// The name that a thread has given itself.
absl::StatusOr<std::string> ThreadName(pid_t thread);

// The time that a thread has spent on a CPU, in its guest or not.
absl::StatusOr<absl::Duration> CpuTimeOf(pid_t thread);

// The fields of a thread's stat file that follow its name.
absl::StatusOr<std::vector<std::string>> StatFields(pid_t thread);

// The value of a line of a status file, such as "Tgid". Empty if there is none.
std::string StatusField(const std::string& status, const std::string& name);

std::vector<pid_t> AllProcesses();
// Empty if the process is gone.
std::vector<pid_t> ThreadsOf(pid_t process);

// The kernel's own threads that work for this QEMU: its timer chip and its vhost devices.
std::vector<pid_t> KernelThreadsServing(pid_t process);

}  // namespace slotshift::agent
