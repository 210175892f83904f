// The node's status as Prometheus metrics. Their names and labels are part of the API.
#pragma once

#include <prometheus/metric_family.h>

#include <vector>

#include "agent/node/node.h"

namespace slotshift::agent {

std::vector<prometheus::MetricFamily> MetricsOf(Node& node);

}  // namespace slotshift::agent
