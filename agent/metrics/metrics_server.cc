#include "agent/metrics/metrics_server.h"

#include <prometheus/collectable.h>
#include <prometheus/exposer.h>

#include <exception>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/metrics/node_metrics.h"

namespace slotshift::agent {
namespace {

// Reads the node at each scrape, so that metrics cost nothing in between.
class NodeCollector final : public prometheus::Collectable {
 public:
  explicit NodeCollector(Node& node) : node_(node) {}

  std::vector<prometheus::MetricFamily> Collect() const override { return MetricsOf(node_); }

 private:
  Node& node_;
};

class MetricsServer {
 public:
  MetricsServer(const std::string& address, Node& node)
      : collector_(std::make_shared<NodeCollector>(node)), exposer_(address) {
    exposer_.RegisterCollectable(collector_);
  }

 private:
  std::shared_ptr<prometheus::Collectable> collector_;
  prometheus::Exposer exposer_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<AwaitedAddress>> ServeMetrics(const std::string& address,
                                                             Node& node) {
  return AwaitedAddress::Start(
      address, [address, &node]() -> absl::StatusOr<std::shared_ptr<void>> {
        try {
          return std::make_shared<MetricsServer>(address, node);
        } catch (const std::exception&) {
          return absl::UnavailableError(absl::StrCat("cannot serve metrics on ", address,
                                                     "; check that the address is free"));
        }
      });
}

}  // namespace slotshift::agent
