// Linux reuses thread ids, so an id alone does not say which thread was meant.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"

namespace slotshift::agent {

// Names one thread for good, across restarts of the agent and of the host. Store every field.
struct ThreadIdentity {
  std::string boot_id;
  pid_t process = 0;
  pid_t thread = 0;
  // Clock ticks from the boot to the thread's start.
  uint64_t start_ticks = 0;

  bool operator==(const ThreadIdentity&) const = default;
};

// Differs after every boot of the host.
const std::string& BootId();

// NotFound if no such thread runs.
absl::StatusOr<ThreadIdentity> IdentifyThread(pid_t thread);

// NotFound once the thread has exited, even if another has its id now. Any other error means that
// /proc cannot tell, as when the agent has run out of descriptors.
absl::Status ConfirmAlive(const ThreadIdentity& identity);

// False only if it is known to have exited, so that doubt never costs a VM its reservation.
bool IsAlive(const ThreadIdentity& identity);

}  // namespace slotshift::agent
