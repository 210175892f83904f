// A KVM guest that never runs, but has left its local APIC's timer ticking at 5 kHz on a core.
#pragma once

#include "agent/host/descriptor.h"

namespace slotshift::agent {

class Ticker {
 public:
  explicit Ticker(int core);

 private:
  Descriptor kvm_;
  Descriptor vm_;
  Descriptor vcpu_;
};

}  // namespace slotshift::agent
