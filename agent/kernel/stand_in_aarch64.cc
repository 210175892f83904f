#include <linux/kvm.h>
#include <sys/ioctl.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "agent/kernel/stand_in_guest.h"

namespace slotshift::agent {
namespace {

// With its MMU off the guest reads past the caches, so it first has them write `mode` back. There
// is no memory at 0x1000, so writing there returns from KVM_RUN.
constexpr std::array<uint32_t, 9> kSpinLoop = {
    0xd2800000,  //        mov x0, #0
    0xd2820002,  //        mov x2, #0x1000
    0xd50b7e20,  // again: dc civac, x0
    0xd5033f9f,  //        dsb sy
    0x39400001,  //        ldrb w1, [x0]
    0x7100043f,  //        cmp w1, #1
    0x54ffff80,  //        b.eq again
    0x39000041,  //        strb w1, [x2]
    0x17fffffa,  //        b again
};

}  // namespace

bool StandInCanTick() { return false; }

Descriptor MakeStandInVcpu(const Descriptor& vm, StandInPage& page,
                           std::optional<absl::Duration> /*tick*/) {
  std::memcpy(page.code, kSpinLoop.data(), sizeof kSpinLoop);
  Descriptor vcpu(ioctl(vm.get(), KVM_CREATE_VCPU, 0));
  kvm_vcpu_init target{};
  ioctl(vm.get(), KVM_ARM_PREFERRED_TARGET, &target);
  ioctl(vcpu.get(), KVM_ARM_VCPU_INIT, &target);
  uint64_t start = offsetof(StandInPage, code);
  const kvm_one_reg program_counter = {
      KVM_REG_ARM64 | KVM_REG_SIZE_U64 | KVM_REG_ARM_CORE | KVM_REG_ARM_CORE_REG(regs.pc),
      reinterpret_cast<uintptr_t>(&start)};
  ioctl(vcpu.get(), KVM_SET_ONE_REG, &program_counter);
  return vcpu;
}

}  // namespace slotshift::agent
