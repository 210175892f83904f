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

}  // namespace

absl::StatusOr<std::unique_ptr<MetricsServer>> MetricsServer::Start(const std::string& address,
                                                                    Node& node) {
  try {
    return std::unique_ptr<MetricsServer>(new MetricsServer(address, node));
  } catch (const std::exception&) {
    return absl::UnavailableError(
        absl::StrCat("cannot serve metrics on ", address, "; check that the address is free"));
  }
}

MetricsServer::MetricsServer(const std::string& address, Node& node)
    : collector_(std::make_shared<NodeCollector>(node)),
      exposer_(std::make_unique<prometheus::Exposer>(address)) {
  exposer_->RegisterCollectable(collector_);
}

MetricsServer::~MetricsServer() = default;

}  // namespace slotshift::agent
