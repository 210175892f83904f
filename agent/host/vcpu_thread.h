// Tells a VM's vCPU threads from every other thread of the host.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "agent/host/thread_identity.h"

namespace slotshift::agent {

// Succeeds only for the thread that runs vCPU `vcpu` of the QEMU named `vm`. NotFound if the
// thread does not exist; otherwise PermissionDenied, saying what the thread is instead.
absl::StatusOr<ThreadIdentity> VerifyVcpuThread(const std::string& vm, uint32_t vcpu, pid_t thread);

// PermissionDenied unless the process runs a QEMU that only root can have installed.
absl::Status VerifyQemu(pid_t process);

// The guest's name in a QEMU command line as /proc gives it, with a NUL after each argument.
std::optional<std::string> GuestName(const std::string& command_line);

}  // namespace slotshift::agent
