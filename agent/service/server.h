// The agent's sockets: the service, health and reflection, on Unix sockets and over mutual TLS.
#pragma once

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/service/server_options.h"
#include "agent/service/service.h"
#include "agent/service/unix_listener.h"

namespace grpc {
class Server;
}

namespace slotshift::agent {

class Server {
 public:
  // The caller holds the sockets' locks.
  static absl::StatusOr<std::unique_ptr<Server>> Start(const ServerOptions& options, Node& node,
                                                       AttachHandler attach);
  // Lets the calls in progress finish.
  ~Server();

 private:
  explicit Server(Node& node);

  Node& node_;
  std::unique_ptr<grpc::Service> service_;
  std::unique_ptr<grpc::Server> server_;
  std::vector<std::unique_ptr<UnixListener>> listeners_;
};

}  // namespace slotshift::agent
