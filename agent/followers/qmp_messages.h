// Reads what QEMU sends on its monitor. No I/O happens here.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "nlohmann/json_fwd.hpp"

namespace slotshift::agent {

// Cuts the stream into messages, however it arrives. After an error the stream is unusable.
class QmpFraming {
 public:
  // Ten times the list of the most vCPUs that QEMU allows.
  static constexpr size_t kMostBytes = size_t{16} << 20;

  absl::Status Append(std::string_view bytes);
  // A JSON object, or nothing until one is whole.
  absl::StatusOr<std::optional<nlohmann::json>> Next();

 private:
  std::string received_;
};

// What the command with this id returns, or QEMU's error. Nothing for any other message: an event,
// or the reply to a command that the client before us left running.
std::optional<absl::StatusOr<nlohmann::json>> ReplyIn(nlohmann::json message,
                                                      const std::string& id);

struct QemuReport {
  // By vCPU id. There is at least one, and they are all different.
  std::map<uint32_t, pid_t> threads;
  bool paused = false;
  bool shut_down = false;
};

// From what query-status and query-cpus-fast return.
absl::StatusOr<QemuReport> ReadQemuReport(const nlohmann::json& status, const nlohmann::json& cpus);

}  // namespace slotshift::agent
