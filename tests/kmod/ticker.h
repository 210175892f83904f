// A KVM guest that never runs, but has left its local APIC's timer ticking at 5 kHz on a core.
#pragma once

#include "absl/time/time.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

class Ticker {
 public:
  static constexpr absl::Duration kPeriod = absl::Microseconds(200);

  explicit Ticker(int core);

  // Tickers that are given the same phase tick together.
  void Restart(absl::Duration phase);

 private:
  int core_;
  Descriptor kvm_;
  Descriptor vm_;
  Descriptor vcpu_;
};

}  // namespace slotshift::agent
