#include "agent/kernel/stand_in.h"

#include <fcntl.h>
#include <linux/kvm.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdint>

#include "absl/time/clock.h"

namespace slotshift::agent {
namespace {

// The vCPU keeps its VM.
Descriptor MakeVcpu(StandInPage& page, std::optional<absl::Duration> tick) {
  const Descriptor kvm(open("/dev/kvm", O_RDWR | O_CLOEXEC));
  // Some arm64 processors lack the default of 40 bits for a guest's addresses. x86 answers 0.
  const int address_bits = ioctl(kvm.get(), KVM_CHECK_EXTENSION, KVM_CAP_ARM_VM_IPA_SIZE);
  const Descriptor vm(ioctl(kvm.get(), KVM_CREATE_VM, address_bits));
  const kvm_userspace_memory_region region = {0, 0, 0, sizeof page,
                                              reinterpret_cast<uintptr_t>(&page)};
  ioctl(vm.get(), KVM_SET_USER_MEMORY_REGION, &region);
  return MakeStandInVcpu(vm, page, tick);
}

}  // namespace

StandIn::StandIn(absl::Duration nap) : thread_([this, nap] { Run(nap, std::nullopt); }) {}

StandIn::StandIn(Ticking kind) : thread_([this, kind] { Run(absl::ZeroDuration(), kind.tick); }) {}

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

void StandIn::Run(absl::Duration nap, std::optional<absl::Duration> tick) {
  const bool spins = nap == absl::ZeroDuration();
  const Descriptor vcpu = spins ? MakeVcpu(page_, tick) : Descriptor(-1);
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
