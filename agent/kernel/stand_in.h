// A thread that stands in for a vCPU. It spins in a real KVM guest, since much of a switch is KVM's
// work and the processor's defences between guests. Without KVM it just spins, as VMs then do.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <optional>
#include <thread>

#include "absl/time/time.h"
#include "agent/kernel/stand_in_guest.h"

namespace slotshift::agent {

class StandIn {
 public:
  // It begins paused. With a nap above zero it does not spin, but sleeps so long again and again.
  explicit StandIn(absl::Duration nap);
  // It spins below a timer, and sends itself a second interrupt each time that that fires.
  struct Ticking {
    absl::Duration tick;
  };
  explicit StandIn(Ticking kind);
  StandIn(const StandIn&) = delete;
  StandIn& operator=(const StandIn&) = delete;
  ~StandIn();

  pid_t thread_id() const;
  void Go() { Order(kGo); }
  void Pause() { Order(kPause); }

 private:
  enum Mode : int { kPause, kGo, kEnd };

  void Order(Mode mode);
  void Run(absl::Duration nap, std::optional<absl::Duration> tick);

  StandInPage page_;
  std::atomic<pid_t> thread_id_ = 0;
  std::thread thread_;
};

}  // namespace slotshift::agent
