#include <linux/kvm.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "agent/kernel/stand_in_guest.h"

namespace slotshift::agent {
namespace {

// In real mode: spins while the byte at address 0 is 1, then writes to a port, which returns from
// KVM_RUN.
constexpr std::array<unsigned char, 11> kSpinLoop = {
    0x80, 0x3e, 0x00, 0x00, 0x01,  // again: cmpb $1, 0
    0x74, 0xf9,                    //        je again
    0xe6, 0x10,                    //        out %al, $0x10
    0xeb, 0xf5,                    //        jmp again
};
// Before and after that loop, at address 0x100, with the local APIC in the segment fs.
constexpr std::array<unsigned char, 53> kStartTimer = {
    0xc7, 0x06, 0x80, 0x00, 0x40, 0x01,                          // vector 0x20 is `tick`
    0xc7, 0x06, 0x84, 0x00, 0x54, 0x01,                          // vector 0x21 is `done`
    0x64, 0x66, 0xc7, 0x06, 0xf0, 0x00, 0xff, 0x01, 0x00, 0x00,  // the APIC is on
    0x64, 0x66, 0xc7, 0x06, 0x20, 0x03, 0x20, 0x00, 0x00, 0x00,  // its timer has vector 0x20
    0x64, 0x66, 0xc7, 0x06, 0xe0, 0x03, 0x0b, 0x00, 0x00, 0x00,  // and counts nanoseconds,
    0x64, 0x66, 0xc7, 0x06, 0x80, 0x03, 0x00, 0x00, 0x00, 0x00,  // as many as the tick has
    0xfb,                                                        // sti
};
constexpr std::array<unsigned char, 31> kHandlers = {
    0x64, 0x66, 0xc7, 0x06, 0x80, 0x03, 0x00, 0x00, 0x00, 0x00,  // tick: the timer starts again
    0x64, 0x66, 0xc7, 0x06, 0x00, 0x03, 0x21, 0x40, 0x04, 0x00,  //       vector 0x21 to itself
    0x64, 0x66, 0xc7, 0x06, 0xb0, 0x00, 0x00, 0x00, 0x00, 0x00,  // done: end of interrupt
    0xcf,                                                        // iret
};
// Where the two have the length of the tick.
constexpr size_t kTickInStart = 48;
constexpr size_t kTickInHandlers = 6;
constexpr uint64_t kApicAddress = 0xfee00000;
// Three pages that older Intel processors need for real mode, anywhere outside the guest's memory.
constexpr uint64_t kTaskStateAddress = 0xfffbd000;

void WriteCode(StandInPage& page, std::optional<absl::Duration> tick) {
  if (!tick) {
    std::ranges::copy(kSpinLoop, std::begin(page.code));
    return;
  }
  const auto tick_ns = static_cast<uint32_t>(absl::ToInt64Nanoseconds(*tick));
  unsigned char* loop = std::ranges::copy(kStartTimer, std::begin(page.code)).out;
  unsigned char* handlers = std::ranges::copy(kSpinLoop, loop).out;
  std::ranges::copy(kHandlers, handlers);
  for (unsigned char* place : {&page.code[kTickInStart], handlers + kTickInHandlers}) {
    std::memcpy(place, &tick_ns, sizeof tick_ns);
  }
}

}  // namespace

const char* HowToBeHeard() {
  return "Load KVM with `kvm_intel.preemption_timer=0 kvm_intel.enable_apicv=0`, or "
         "`kvm_amd.avic=0`, and start the agent with a core that is empty; `slotctl doctor` has "
         "the steps";
}

Descriptor MakeStandInVcpu(const Descriptor& vm, StandInPage& page,
                           std::optional<absl::Duration> tick) {
  WriteCode(page, tick);
  ioctl(vm.get(), KVM_SET_TSS_ADDR, kTaskStateAddress);
  ioctl(vm.get(), KVM_CREATE_IRQCHIP, 0);
  Descriptor vcpu(ioctl(vm.get(), KVM_CREATE_VCPU, 0));
  kvm_sregs segments{};
  ioctl(vcpu.get(), KVM_GET_SREGS, &segments);
  segments.cs.base = 0;
  segments.cs.selector = 0;
  segments.fs.base = kApicAddress;
  ioctl(vcpu.get(), KVM_SET_SREGS, &segments);
  kvm_regs registers{};
  registers.rip = offsetof(StandInPage, code);
  registers.rflags = 2;
  registers.rsp = sizeof page;
  ioctl(vcpu.get(), KVM_SET_REGS, &registers);
  return vcpu;
}

}  // namespace slotshift::agent
