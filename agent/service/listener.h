// Accepts connections on one socket. gRPC's own listener stops for good when the process runs out
// of descriptors, and then no hook could start a VM, and no orchestrator could call.
#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

// Fails if the path is too long, or something other than a socket lies there.
absl::Status CheckSocketPath(const std::string& path);

// Replaces a socket that was left at the path. Only the owner and `group` may connect.
absl::StatusOr<Descriptor> ListenOnPath(const std::string& path, gid_t group);

// HOST:PORT. A socket for each of the host's addresses that can be had, and at least one.
absl::StatusOr<std::vector<Descriptor>> ListenOnPort(const std::string& address);

class Listener {
 public:
  // Takes over a non-blocking descriptor.
  using Handler = std::function<void(int connection)>;

  static absl::StatusOr<std::unique_ptr<Listener>> Start(Descriptor socket, Handler handler);
  ~Listener();

 private:
  Listener(Descriptor socket, Bell stop, Handler handler);

  void Run(const Handler& handler) const;

  const Descriptor socket_;
  const Bell stop_;
  std::thread thread_;
};

}  // namespace slotshift::agent
