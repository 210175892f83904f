// Where the agent listens, and for whom.
#pragma once

#include <optional>
#include <set>
#include <string>

namespace slotshift::agent {

inline constexpr const char* kDefaultSocketPath = "/run/slotshift/agent.sock";

struct ServerOptions {
  std::set<std::string> socket_paths;
  // Default: the group "slotshift" if the host has it, and else the agent's own.
  std::optional<std::string> socket_group;
  // Those who may only read. Default: the group "slotshift-read" if the host has it, and else none.
  std::optional<std::string> reader_group;

  // HOST:PORT, always with mutual TLS.
  std::set<std::string> tcp_addresses;
  std::string certificate_file;
  std::string key_file;
  std::string authority_file;
  // Clients with one of these as their common name or a DNS name may change the node.
  std::set<std::string> admitters;
};

}  // namespace slotshift::agent
