#include "agent/kernel/stand_in.h"

#include <fcntl.h>
#include <linux/kvm.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "absl/time/clock.h"
#include "agent/host/descriptor.h"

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

// The vCPU keeps its VM. It is invalid where KVM cannot be used.
Descriptor MakeVcpu(void* memory, size_t bytes, uint64_t start_address) {
  const Descriptor kvm(open("/dev/kvm", O_RDWR | O_CLOEXEC));
  const Descriptor vm(ioctl(kvm.get(), KVM_CREATE_VM, 0));
  ioctl(vm.get(), KVM_SET_TSS_ADDR, kTaskStateAddress);
  ioctl(vm.get(), KVM_CREATE_IRQCHIP, 0);
  const kvm_userspace_memory_region region = {0, 0, 0, bytes, reinterpret_cast<uintptr_t>(memory)};
  ioctl(vm.get(), KVM_SET_USER_MEMORY_REGION, &region);
  Descriptor vcpu(ioctl(vm.get(), KVM_CREATE_VCPU, 0));
  kvm_sregs segments{};
  ioctl(vcpu.get(), KVM_GET_SREGS, &segments);
  segments.cs.base = 0;
  segments.cs.selector = 0;
  segments.fs.base = kApicAddress;
  ioctl(vcpu.get(), KVM_SET_SREGS, &segments);
  kvm_regs registers{};
  registers.rip = start_address;
  registers.rflags = 2;
  registers.rsp = bytes;
  ioctl(vcpu.get(), KVM_SET_REGS, &registers);
  return vcpu;
}

}  // namespace

StandIn::StandIn(absl::Duration nap) {
  std::ranges::copy(kSpinLoop, std::begin(page_.code));
  thread_ = std::thread([this, nap] { Run(nap); });
}

StandIn::StandIn(Ticking kind) {
  const auto tick_ns = static_cast<uint32_t>(absl::ToInt64Nanoseconds(kind.tick));
  unsigned char* loop = std::ranges::copy(kStartTimer, std::begin(page_.code)).out;
  unsigned char* handlers = std::ranges::copy(kSpinLoop, loop).out;
  std::ranges::copy(kHandlers, handlers);
  for (unsigned char* place : {&page_.code[kTickInStart], handlers + kTickInHandlers}) {
    std::memcpy(place, &tick_ns, sizeof tick_ns);
  }
  thread_ = std::thread([this] { Run(absl::ZeroDuration()); });
}

StandIn::~StandIn() {
  Order(kEnd);
  thread_.join();
}

pid_t StandIn::thread_id() const {
  thread_id_.wait(0);
  return thread_id_;
}

void StandIn::Order(Mode mode) {
  page_.mode = mode;
  page_.mode.notify_one();
}

void StandIn::Run(absl::Duration nap) {
  const bool spins = nap == absl::ZeroDuration();
  const Descriptor vcpu =
      spins ? MakeVcpu(&page_, sizeof page_, offsetof(Page, code)) : Descriptor(-1);
  // The first entry is slow, and returns at once.
  ioctl(vcpu.get(), KVM_RUN, 0);
  thread_id_ = gettid();
  thread_id_.notify_one();
  for (page_.mode.wait(kPause); page_.mode != kEnd; page_.mode.wait(kPause)) {
    if (!spins) {
      absl::SleepFor(nap);
    } else if (vcpu.get() >= 0) {
      ioctl(vcpu.get(), KVM_RUN, 0);
    }
  }
}

}  // namespace slotshift::agent
