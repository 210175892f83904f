// Follows one attached QEMU, until it ends or its reservation is released.
#pragma once

#include <atomic>
#include <string>
#include <thread>

#include "absl/time/time.h"
#include "agent/followers/alignment.h"
#include "agent/followers/qmp_monitor.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

// What an attached QEMU asks for, with the vCPUs that it has now.
RunningVm DescribeAttached(const v1::AttachRequest& attachment, const QemuState& state);

class QmpSession {
 public:
  // It asks QEMU after each event, and every period.
  QmpSession(Node& node, std::string name, absl::Duration period, Bell stop);
  // Leaves the reservation in force.
  ~QmpSession();

  bool ended() const { return ended_; }

 private:
  void Run();
  // Returns OK once there is nothing left to follow.
  absl::Status Follow(const std::string& socket);
  std::optional<HeldVm> Held() const;

  Node& node_;
  const std::string name_;
  const absl::Duration period_;
  const Bell stop_;
  Alignment alignment_;
  std::atomic<bool> ended_ = false;
  std::thread thread_;
};

}  // namespace slotshift::agent
