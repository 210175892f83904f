// Serves on a network address that the host may not have yet. At boot one can come after the agent,
// and that of libvirt's own bridge always does. Guests must be admitted meanwhile.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

// Of HOST:PORT, without the brackets of an IPv6 address.
std::string HostOf(const std::string& address);

class AwaitedAddress {
 public:
  // Returns whatever goes on serving for as long as it is kept.
  using Serve = std::function<absl::StatusOr<std::shared_ptr<void>>()>;

  // If the host has HOST:PORT, this serves at once or fails. Otherwise it says so on stderr, and
  // serves when the address has come.
  static absl::StatusOr<std::unique_ptr<AwaitedAddress>> Start(const std::string& address,
                                                               Serve serve);
  ~AwaitedAddress();

 private:
  explicit AwaitedAddress(Bell stop);

  void Await(const std::string& address, const Serve& serve);

  const Bell stop_;
  std::shared_ptr<void> serving_;
  std::thread thread_;
};

}  // namespace slotshift::agent
