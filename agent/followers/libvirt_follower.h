// Keeps the reservations in line with libvirt's domains, for all that libvirt runs no hook for.
#pragma once

#include <memory>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

class LibvirtEvents;
class Node;

// Reconciles at once, after each of libvirt's events, and every period. It needs no running
// libvirtd, and holds the node's lock no longer than any other caller.
class LibvirtFollower {
 public:
  static absl::StatusOr<std::unique_ptr<LibvirtFollower>> Start(Node& node, const std::string& uri,
                                                                absl::Duration period);
  ~LibvirtFollower();

 private:
  LibvirtFollower(Node& node, absl::Duration period, std::unique_ptr<LibvirtEvents> events,
                  Bell stop);

  void Run(Node& node, absl::Duration period);

  std::unique_ptr<LibvirtEvents> events_;
  Bell stop_;
  std::thread thread_;
};

}  // namespace slotshift::agent
