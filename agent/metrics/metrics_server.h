// Serves the node's metrics to Prometheus, at /metrics.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "agent/host/awaited_address.h"
#include "agent/node/node.h"

namespace slotshift::agent {

// For as long as the result is kept.
absl::StatusOr<std::unique_ptr<AwaitedAddress>> ServeMetrics(const std::string& address,
                                                             Node& node);

}  // namespace slotshift::agent
