// Brings the engine's vCPUs in line with VM records, and mirrors what the engine holds so that
// planning need not ask it.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "absl/status/status.h"
#include "agent/engine/engine.h"
#include "agent/node/core_load.h"
#include "records.pb.h"

namespace slotshift::agent {

// Labels aside, which an engine may cut short.
bool SameTerms(const VcpuSpec& a, const VcpuSpec& b);

class Enforcer {
 public:
  Enforcer(Engine& engine, const EngineOptions& options);

  // Reads the engine's vCPUs again.
  absl::Status Refresh();
  // Either may be blank. Aborted if a core refuses. A failure leaves it partly done, and the
  // reverse call undoes that.
  absl::Status Apply(const VmRecord& before, const VmRecord& after);
  // Restores the affinity and priority of a thread that is bound, or binds it.
  absl::Status Bind(const VcpuRecord& vcpu);
  absl::Status Remove(VcpuId id);
  // The engine has moved the vCPU.
  void NoteMove(VcpuId id, int core);

  // The counters in these are not kept up to date.
  const std::map<VcpuId, HeldVcpu>& vcpus() const { return vcpus_; }
  const HeldVcpu* Find(VcpuId id) const;
  // Whether the engine holds the vCPU as it is recorded, on a core that is online, and with a
  // budget that meets its latency under the present margin.
  bool InForce(const std::string& vm, const VcpuRecord& vcpu) const;

  // The managed cores.
  const std::map<int, CoreLoad>& loads() const { return loads_; }
  CoreLoad& load(int core) { return loads_.at(core); }

 private:
  absl::Status InstallAll(std::multimap<int64_t, VcpuSpec> by_growth);
  absl::Status Install(const VcpuSpec& spec);
  absl::Status MatchThread(const VcpuRecord& vcpu);

  Engine& engine_;
  CoreTiming timing_;
  std::map<VcpuId, HeldVcpu> vcpus_;
  std::map<int, CoreLoad> loads_;
};

}  // namespace slotshift::agent
