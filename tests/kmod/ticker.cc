#include "tests/kmod/ticker.h"

#include <fcntl.h>
#include <linux/kvm.h>
#include <sched.h>
#include <sys/ioctl.h>

#include <cstring>
#include <thread>

#include "agent/engine/slot_grid.h"
#include "gtest/gtest.h"

namespace slotshift::agent {
namespace {

// KVM_SET_CPUID2. Some headers give its struct another size in C++, and so another number.
constexpr uint64_t kSetCpuid = _IOW(KVMIO, 0x90, uint64_t);

int CreateVcpu(const Descriptor& vm) {
  EXPECT_EQ(ioctl(vm.get(), KVM_CREATE_IRQCHIP, 0), 0);
  return ioctl(vm.get(), KVM_CREATE_VCPU, 0);
}

void SetRegister(kvm_lapic_state& apic, size_t offset, uint32_t value) {
  std::memcpy(&apic.regs[offset], &value, sizeof value);
}

}  // namespace

Ticker::Ticker(int core)
    : core_(core),
      kvm_(open("/dev/kvm", O_RDWR)),
      vm_(ioctl(kvm_.get(), KVM_CREATE_VM, 0)),
      vcpu_(CreateVcpu(vm_)) {
  // KVM knows of no periodic timer until it has been told what CPU this is.
  struct {
    uint32_t count = 1, padding = 0;
    kvm_cpuid_entry2 entry{};
  } cpuid;
  cpuid.entry.function = 1;
  EXPECT_EQ(ioctl(vcpu_.get(), kSetCpuid, &cpuid), 0);
  Restart(absl::ZeroDuration());
}

void Ticker::Restart(absl::Duration phase) {
  kvm_lapic_state apic{};
  EXPECT_EQ(ioctl(vcpu_.get(), KVM_GET_LAPIC, &apic), 0);
  SetRegister(apic, 0xf0, 0x1ff);     // enabled
  SetRegister(apic, 0x320, 0x20040);  // periodic
  SetRegister(apic, 0x3e0, 0xb);      // counts nanoseconds
  SetRegister(apic, 0x380, absl::ToInt64Nanoseconds(kPeriod));
  SetRegister(apic, 0x390, 0);  // a whole period is left
  // The timer stays on the core that starts it.
  std::thread([&] {
    cpu_set_t cpus{};
    CPU_SET(core_, &cpus);
    EXPECT_EQ(sched_setaffinity(0, sizeof cpus, &cpus), 0);
    const absl::Duration start = absl::Ceil(ReadClock(CLOCK_MONOTONIC), kPeriod) + phase;
    while (ReadClock(CLOCK_MONOTONIC) < start) continue;
    EXPECT_EQ(ioctl(vcpu_.get(), KVM_SET_LAPIC, &apic), 0);
  }).join();
}

}  // namespace slotshift::agent
