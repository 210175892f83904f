// What passes between the node and the followers of libvirt and QMP.
#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "agent/host/thread_identity.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift::agent {

// By vCPU id.
using VcpuThreads = std::map<uint32_t, ThreadIdentity>;

// A VM as its followers see it.
struct HeldVm {
  // Without Vcpu.delivery and Vcpu.usage.
  v1::Vm vm;
  VcpuThreads threads;
  // OWNER_QMP: what Attach was given.
  v1::AttachRequest attachment;
  // Changes with every Reserve and Bind of this VM, repeats included, and never comes back.
  uint64_t revision = 0;
};

// What only a follower may add to a Reserve.
struct FollowerTerms {
  // Aborted unless the VM is held at this revision; 0 stands for a VM that is not held.
  std::optional<uint64_t> revision;
  // Makes the owner OWNER_QMP, and is stored with the VM.
  std::optional<v1::AttachRequest> attachment;
};

}  // namespace slotshift::agent
