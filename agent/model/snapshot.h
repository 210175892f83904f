// The node at one moment, as plans and views see it: plain data, with no way to the engine, the
// store or the lock. It borrows its parts, as a copy would cost each request time for every VM on
// the node, so take a new one after any change.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "agent/engine/reports.h"
#include "agent/model/holdings.h"
#include "agent/model/notes.h"
#include "agent/model/options.h"
#include "agent/model/records.h"

namespace slotshift::agent {

struct Snapshot {
  const SlotGrid& grid() const { return engine.grid; }
  absl::Duration margin() const;
  CoreTiming TimingOf(const CoreLoad& load) const;
  // NotFound unless the core is managed.
  absl::Status CheckManaged(uint32_t core) const;
  ss_costs CostsOn(int core) const;
  // Whether its `core`, pins, partition, NUMA nodes and caches let the vCPU be on this core.
  bool Suits(const v1::VcpuRequest& vcpu, int core) const;
  bool IsDrained(int core) const { return records.Core(core).drained(); }
  bool MayPlace(const v1::VcpuRequest& vcpu, int core) const {
    return !IsDrained(core) && Suits(vcpu, core);
  }
  bool IsUnfit(int core) const;
  // Whether a new promise may be made on this core.
  bool MayPromise(int core) const { return options.allows_unfit_host || !IsUnfit(core); }
  // Whether `core` or its pins keep it from all of its NUMA nodes, which then do not count.
  bool IsPinnedFromItsMemory(const v1::VcpuRequest& vcpu) const;
  // Whether it is best-effort and pinned to CPUs of which none is managed.
  bool IsOutside(const v1::VcpuRequest& vcpu) const;
  std::optional<int> NumaNodeOf(int core) const;
  bool MovesVcpus() const { return engine.exact_terms && options.moves; }
  // No CPU can come online while a vCPU is split, so none is split while a core is away.
  bool SplitsVcpus() const;

  const NodeOptions& options;
  const EngineInfo& engine;
  const Records& records;
  const Holdings& holdings;
  const Notes& notes;
  const uint64_t now_slot;
  // The CPUs of the partitions that a plan is about, if a cpuset limits them.
  const std::map<std::string, std::vector<int>> cpusets = {};
};

}  // namespace slotshift::agent
