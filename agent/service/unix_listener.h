// Accepts connections on one Unix socket. gRPC's own listener stops for good when the process runs
// out of descriptors, and then no hook could start a VM.
#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

class UnixListener {
 public:
  // Takes over a non-blocking descriptor.
  using Handler = std::function<void(int connection)>;

  // Replaces a socket that was left at the path. Only the owner and `group` may connect.
  static absl::StatusOr<std::unique_ptr<UnixListener>> Start(const std::string& path, gid_t group,
                                                             Handler handler);
  // Removes the socket.
  ~UnixListener();

 private:
  UnixListener(std::string path, Descriptor socket, Bell stop, Handler handler);

  void Run(const Handler& handler) const;

  const std::string path_;
  const Descriptor socket_;
  const Bell stop_;
  std::thread thread_;
};

}  // namespace slotshift::agent
