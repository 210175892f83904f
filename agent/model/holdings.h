// What the engine holds, mirrored so that planning need not ask it.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <utility>

#include "agent/engine/reports.h"
#include "agent/model/core_load.h"
#include "records.pb.h"

namespace slotshift::agent {

// Labels aside, which an engine may cut short.
bool SameTerms(VcpuSpec a, const VcpuSpec& b);

class Holdings {
 public:
  explicit Holdings(const EngineOptions& options);

  // The counters in these are not kept up to date.
  const std::map<VcpuId, HeldVcpu>& vcpus() const { return vcpus_; }
  const HeldVcpu* Find(VcpuId id) const;
  // Whether the engine holds the vCPU as it is recorded, on a core that is online, and with a
  // budget that meets its latency under the configured margin. One that was measured since is a
  // risk to tell of, and no reason to take a reservation away.
  bool InForce(const std::string& vm, const VcpuRecord& vcpu) const;
  // Whether all of its cores are managed and online.
  bool IsOnline(const VcpuSpec& vcpu) const;
  bool Manages(const VcpuSpec& vcpu) const;
  // It rises with every change by which a core may have lost room.
  uint64_t version() const { return version_; }
  // With every core's whole load, but only this VM among its vCPUs.
  Holdings WithVcpusOf(const VmRecord& vm) const;
  // The managed cores.
  const std::map<int, CoreLoad>& loads() const { return loads_; }
  const CoreLoad& load(int core) const { return loads_.at(core); }

  // Adds a vCPU on a managed core, or replaces the one with its id.
  void Put(HeldVcpu vcpu);
  void Erase(VcpuId id);
  void SetThread(VcpuId id, pid_t thread);
  void SetCore(VcpuId id, int core);
  void SetOnline(int core, bool online);
  void SetTable(int core, std::shared_ptr<const CoreTable> table);

 private:
  Holdings() = default;

  CoreTiming timing_;
  uint64_t version_ = 0;
  std::map<VcpuId, HeldVcpu> vcpus_;
  std::map<int, CoreLoad> loads_;
};

}  // namespace slotshift::agent
