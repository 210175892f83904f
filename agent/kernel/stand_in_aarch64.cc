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
// The same loop, which also polls a GICv3 for interrupts, so that it needs no vectors. x3 has the
// length of the tick.
constexpr std::array<uint32_t, 31> kTickingLoop = {
    0xd2800000,  //        mov x0, #0
    0xd2820002,  //        mov x2, #0x1000
    0xd2a00024,  //        mov x4, #0x10000         the distributor
    0xd2a00065,  //        mov x5, #0x30000         the redistributor's second frame
    0x52800041,  //        mov w1, #2
    0xb9000081,  //        str w1, [x4]             group 1 is on
    0x12800001,  //        mov w1, #-1
    0xb90080a1,  //        str w1, [x5, #0x80]      all its own interrupts are in that group,
    0xb90100a1,  //        str w1, [x5, #0x100]     and are on
    0xd2801fe1,  //        mov x1, #0xff
    0xd5184601,  //        msr icc_pmr_el1, x1      at any priority
    0xd2800026,  //        mov x6, #1
    0xd518cce6,  //        msr icc_igrpen1_el1, x6
    0xd51be303,  //        msr cntv_tval_el0, x3
    0xd51be326,  //        msr cntv_ctl_el0, x6     the timer starts
    0xd538cc01,  // again: mrs x1, icc_iar1_el1
    0xf10ffc3f,  //        cmp x1, #1023            no interrupt
    0x540000e0,  //        b.eq look
    0xf1006c3f,  //        cmp x1, #27              the timer's
    0x54000081,  //        b.ne done
    0xd51be303,  //        msr cntv_tval_el0, x3    the timer starts again
    0xd5033fdf,  //        isb
    0xd518cba6,  //        msr icc_sgi1r_el1, x6    interrupt 0 to itself
    0xd518cc21,  // done:  msr icc_eoir1_el1, x1
    0xd50b7e20,  // look:  dc civac, x0
    0xd5033f9f,  //        dsb sy
    0x39400001,  //        ldrb w1, [x0]
    0x7100043f,  //        cmp w1, #1
    0x54fffe60,  //        b.eq again
    0x39000041,  //        strb w1, [x2]
    0x17fffff1,  //        b again
};
static_assert(sizeof kTickingLoop <= sizeof StandInPage::code);
constexpr uint64_t kDistributorAddress = 0x10000;
constexpr uint64_t kRedistributorAddress = 0x20000;

void SetRegister(const Descriptor& vcpu, uint64_t index, uint64_t value) {
  const kvm_one_reg order = {KVM_REG_ARM64 | KVM_REG_SIZE_U64 | KVM_REG_ARM_CORE | index,
                             reinterpret_cast<uintptr_t>(&value)};
  ioctl(vcpu.get(), KVM_SET_ONE_REG, &order);
}

// The device stays with its VM.
Descriptor AddDevice(const Descriptor& vm, uint32_t type) {
  kvm_create_device device = {type, 0, 0};
  return Descriptor(ioctl(vm.get(), KVM_CREATE_DEVICE, &device) ? -1 : static_cast<int>(device.fd));
}

bool SetAttribute(const Descriptor& device, uint32_t group, uint64_t name, uint64_t value) {
  const kvm_device_attr order = {0, group, name, reinterpret_cast<uintptr_t>(&value)};
  return ioctl(device.get(), KVM_SET_DEVICE_ATTR, &order) == 0;
}

bool AddInterruptController(const Descriptor& vm) {
  const Descriptor gic = AddDevice(vm, KVM_DEV_TYPE_ARM_VGIC_V3);
  // Real VMs have one, and with it KVM uses a GICv4 where it may, which delivers interrupts unseen.
  AddDevice(vm, KVM_DEV_TYPE_ARM_VGIC_ITS);
  return SetAttribute(gic, KVM_DEV_ARM_VGIC_GRP_ADDR, KVM_VGIC_V3_ADDR_TYPE_DIST,
                      kDistributorAddress) &&
         SetAttribute(gic, KVM_DEV_ARM_VGIC_GRP_ADDR, KVM_VGIC_V3_ADDR_TYPE_REDIST,
                      kRedistributorAddress) &&
         SetAttribute(gic, KVM_DEV_ARM_VGIC_GRP_CTRL, KVM_DEV_ARM_VGIC_CTRL_INIT, 0);
}

uint64_t TimerCounts(absl::Duration time) {
  int64_t counts_per_second = 0;
  asm("mrs %0, cntfrq_el0" : "=r"(counts_per_second));
  return absl::ToInt64Seconds(time * counts_per_second);
}

}  // namespace

const char* HowToBeHeard() {
  return "The host needs a GICv3. Boot it without `kvm-arm.vgic_v4_enable`, and start the agent "
         "with a core that is empty";
}

Descriptor MakeStandInVcpu(const Descriptor& vm, StandInPage& page,
                           std::optional<absl::Duration> tick) {
  Descriptor vcpu(ioctl(vm.get(), KVM_CREATE_VCPU, 0));
  kvm_vcpu_init target{};
  ioctl(vm.get(), KVM_ARM_PREFERRED_TARGET, &target);
  ioctl(vcpu.get(), KVM_ARM_VCPU_INIT, &target);
  SetRegister(vcpu, KVM_REG_ARM_CORE_REG(regs.pc), offsetof(StandInPage, code));
  if (tick && AddInterruptController(vm)) {
    std::memcpy(page.code, kTickingLoop.data(), sizeof kTickingLoop);
    SetRegister(vcpu, KVM_REG_ARM_CORE_REG(regs.regs[3]), TimerCounts(*tick));
  } else {
    std::memcpy(page.code, kSpinLoop.data(), sizeof kSpinLoop);
  }
  return vcpu;
}

}  // namespace slotshift::agent
