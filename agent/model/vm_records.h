// Reading VM records, and turning them into what the engine and the host's helpers take.
#pragma once

#include <cstdint>
#include <string>

#include "agent/engine/requests.h"
#include "agent/host/thread_identity.h"
#include "records.pb.h"
#include "reservation/libvirt/attributes.h"

namespace slotshift::agent {

// Null if the VM has no vCPU with this number.
const VcpuRecord* FindVcpu(const VmRecord& vm, uint32_t id);
VcpuRecord* FindVcpu(VmRecord& vm, uint32_t id);

// Whether any of its vCPUs has a thread.
bool IsBound(const VmRecord& vm);
// Whether a VM that runs or is starting has taken the reservation.
bool IsClaimed(const VmRecord& vm);
// Whether its `core` and pins let the vCPU use this core.
bool MayUse(const v1::VcpuRequest& vcpu, int core);
// Periodic and table vCPUs, whose promise is tied to their core.
bool IsReserved(const v1::VcpuRequest& vcpu);

// Whether they state the same share, in the same form.
bool AskForTheSame(const v1::VcpuRequest& a, const v1::VcpuRequest& b);

Terms TermsOf(const VcpuRecord& vcpu);
// For a record that has its request. The timing is that of its core.
void SetTerms(const Terms& terms, const CoreTiming& timing, VcpuRecord& vcpu);
// Such as "1 of every 5 slots" or "67us of every 500us".
std::string TermsInWords(const Terms& terms, absl::Duration slot);

// Ties a vCPU to its entries in a table.
uint64_t TableKey(const std::string& vm, uint32_t vcpu);
VcpuSpec SpecOf(const std::string& vm, const VcpuRecord& vcpu);
// The reverse, as far as it goes: it has no terms, utilization or latency.
VcpuRecord RecordOf(const VcpuSpec& spec, uint32_t id);
// The request that the VM was admitted with.
v1::VmRequest RequestOf(const VmRecord& vm);

ThreadIdentity IdentityOf(const ThreadRecord& record);
ThreadRecord RecordOf(const ThreadIdentity& identity);

bool Same(const google::protobuf::Message& a, const google::protobuf::Message& b);
// For messages: `vCPU 1 of "name"`.
std::string VcpuName(const std::string& vm, uint32_t vcpu);

}  // namespace slotshift::agent
