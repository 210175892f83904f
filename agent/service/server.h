// The agent's sockets: the service, health and reflection, on Unix sockets and over mutual TLS.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/host/awaited_address.h"
#include "agent/service/listener.h"
#include "agent/service/server_options.h"
#include "agent/service/service.h"

namespace grpc {
class Server;
}

namespace slotshift::agent {

// Fails as Server::Start would, as far as that shows without taking an address.
absl::Status CheckServerOptions(const ServerOptions& options);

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
  std::vector<std::unique_ptr<Listener>> listeners_;
  std::vector<std::unique_ptr<AwaitedAddress>> ports_;
  // To remove at the end.
  std::vector<std::string> socket_paths_;
};

}  // namespace slotshift::agent
