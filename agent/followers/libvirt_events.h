// Listens to libvirt's domain events over a read-only connection.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace slotshift::agent {

// Any call to libvirt can wait for a hook, which may be waiting for the agent. So this has a thread
// of its own that nothing waits for, not even the destructor, and it never calls the node.
class LibvirtEvents {
 public:
  // Connects once libvirt has run on this host, and again after losing the connection.
  static absl::StatusOr<std::unique_ptr<LibvirtEvents>> Start(const std::string& uri,
                                                              absl::Duration retry_period);
  ~LibvirtEvents();

  // Becomes readable when a domain has changed, or the connection has. Drain it.
  int fd() const;

  // Why events do not arrive, or "".
  std::string Problem() const;

 private:
  class Listener;

  explicit LibvirtEvents(std::shared_ptr<Listener> listener);

  std::shared_ptr<Listener> listener_;
};

}  // namespace slotshift::agent
