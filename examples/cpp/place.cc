// Reserves for a domain on the fullest node that fits, and prints that node's address.
#include <iostream>
#include <vector>

#include "orchestrator-client/placement.h"
#include "reservation/domain.h"

namespace {

int Fail(const absl::Status& status) {
  std::cerr << status.message() << "\n";
  return 1;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 3) return Fail(absl::InvalidArgumentError("usage: place DOMAIN.xml AGENT..."));
  const auto domain = slotshift::ReadDomainFile(argv[1]);
  if (!domain.ok()) return Fail(domain.status());
  slotshift::v1::ReserveRequest request;
  *request.mutable_vm() = domain->vm;

  std::vector<slotshift::client::Client> nodes;
  for (int i = 2; i < argc; ++i) {
    const auto node = slotshift::client::Client::Create({.address = argv[i]});
    if (!node.ok()) return Fail(node.status());
    nodes.push_back(*node);
  }
  const auto placement =
      slotshift::client::Place(nodes, request, {.probe_timeout = absl::Seconds(20)});
  if (!placement.ok()) return Fail(placement.status());
  if (!placement->chosen) return Fail(absl::ResourceExhaustedError("no node took it"));
  std::cout << nodes[*placement->chosen].address() << "\n";
}
