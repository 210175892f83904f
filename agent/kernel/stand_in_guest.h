// The KVM guest of a stand-in. Each architecture has its own source.
#pragma once

#include <atomic>
#include <optional>

#include "absl/time/time.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

// All of the guest's memory. It spins while `mode` is 1, and then returns from KVM_RUN.
struct alignas(4096) StandInPage {
  std::atomic<int> mode = 0;
  // Past x86's interrupt vectors. The stack is at the end of the page.
  alignas(256) unsigned char code[128] = {};
};

// What an operator can do if the module does not hear a ticking guest.
const char* HowToBeHeard();

// Writes the guest's code, and makes it a vCPU of this VM, which already has the page at address 0.
// The result is invalid where KVM cannot be used.
Descriptor MakeStandInVcpu(const Descriptor& vm, StandInPage& page,
                           std::optional<absl::Duration> tick);

}  // namespace slotshift::agent
