// slotshift.v1.Agent over gRPC: it checks who is calling, and hands the call to the node.
#pragma once

#include <functional>
#include <memory>
#include <set>
#include <string>

#include "agent/node/node.h"

namespace grpc {
class Service;
}

namespace slotshift::agent {

using AttachHandler = std::function<absl::StatusOr<v1::AttachResponse>(const v1::AttachRequest&)>;

inline constexpr int kMostSubscribers = 256;

std::unique_ptr<grpc::Service> MakeService(Node& node, AttachHandler attach,
                                           std::set<std::string> admitters);

}  // namespace slotshift::agent
