// A connection to a QEMU's monitor socket, and the little that we ask over it.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/followers/qmp_messages.h"
#include "agent/host/descriptor.h"
#include "agent/host/thread_identity.h"
#include "nlohmann/json_fwd.hpp"

namespace slotshift::agent {

struct QemuState {
  // Verified, by vCPU id.
  std::map<uint32_t, ThreadIdentity> threads;
  bool paused = false;
  // The guest has powered off, and QEMU stays because of -no-shutdown.
  bool shut_down = false;
};

// No call waits for QEMU for more than 10 s. An error leaves the connection unusable.
class QmpMonitor {
 public:
  // Sends nothing unless a QEMU listens there. Every wait ends once `stop_fd` is readable.
  static absl::StatusOr<QmpMonitor> Connect(const std::string& path, int stop_fd = -1);

  pid_t process() const { return process_; }

  absl::StatusOr<QemuState> Query();

  // Returns when the state may have changed since the start of the last Query, or in time.
  absl::Status AwaitChange(absl::Duration timeout);

 private:
  QmpMonitor(Descriptor socket, pid_t process, int stop_fd);

  absl::StatusOr<nlohmann::json> Execute(const std::string& command);
  // The next message, by a reading of CLOCK_MONOTONIC. It notes events.
  absl::StatusOr<nlohmann::json> Receive(absl::Duration deadline);

  Descriptor socket_;
  pid_t process_;
  int stop_fd_;
  QmpFraming framing_;
  bool changed_ = false;
};

}  // namespace slotshift::agent
