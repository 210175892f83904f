// Serves the node's metrics to Prometheus, at /metrics.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "agent/node/node.h"

namespace prometheus {
class Collectable;
class Exposer;
}  // namespace prometheus

namespace slotshift::agent {

class MetricsServer {
 public:
  static absl::StatusOr<std::unique_ptr<MetricsServer>> Start(const std::string& address,
                                                              Node& node);
  ~MetricsServer();

 private:
  MetricsServer(const std::string& address, Node& node);

  std::shared_ptr<prometheus::Collectable> collector_;
  std::unique_ptr<prometheus::Exposer> exposer_;
};

}  // namespace slotshift::agent
