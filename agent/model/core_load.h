// The steady-state load of one core. The agent plans on copies of these, so that it can weigh all
// of a VM's vCPUs together before the engine commits any.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/engine/requests.h"
#include "kmod/core/state/table.h"
#include "reservation/mapping/mapping.h"

namespace slotshift::agent {

// An offline table as the engine holds it.
struct CoreTable {
  TableSpec spec;
  // Slots per cycle, in all and by TableSpec::Entry::key.
  uint64_t slots = 0;
  std::map<uint64_t, uint32_t> slots_by_key;
};

// Tests jobs that repeat every cycle by themselves: SS_OK, SS_INVALID or SS_OVERLOAD.
ss_verdict TestCycle(uint32_t cycle_slots, const std::vector<TableSpec::Entry>& jobs,
                     ss_table_fault& fault);

class CoreLoad {
 public:
  explicit CoreLoad(uint32_t cap_ppm) : cap_ppm_(cap_ppm) {}

  void Add(const VcpuSpec& vcpu) { Count(vcpu, 1); }
  void Remove(const VcpuSpec& vcpu) { Count(vcpu, -1); }
  void set_table(std::shared_ptr<const CoreTable> table) { table_ = std::move(table); }
  void set_online(bool online) { online_ = online; }

  const CoreTable& table() const { return *table_; }
  bool online() const { return online_; }
  uint32_t cycle_slots() const { return table_->spec.cycle_slots; }
  int reserved_vcpus() const { return reserved_vcpus_; }
  int periodic_vcpus() const { return periodic_vcpus_; }
  int best_effort_vcpus() const { return best_effort_vcpus_; }

  // Slots per cycle as a share of the core, rounded up.
  uint32_t SharePpm(uint64_t slots) const;
  uint32_t ReservedPpm() const { return SharePpm(ReservedSlots()); }
  uint32_t FreePpm() const;
  // The slack that each vCPU which lives on it would get, if there were `newcomers` more of them.
  uint32_t SlackEachPpm(int newcomers) const;

  // Quick, and without a table as exact as Fits().
  bool StaysUnderCap(const Budget& budget) const;
  // Whether one more periodic vCPU would meet all its deadlines here, and leave all others theirs.
  bool Fits(const Budget& budget) const;
  // If the table and the periodic vCPUs together leave too little room for the core's breathers.
  std::optional<std::string> BreathingAdvice(absl::Duration slot) const;

 private:
  void Count(const VcpuSpec& vcpu, int change);
  uint64_t ReservedSlots() const;
  // One cycle of the table and of these tasks.
  std::vector<TableSpec::Entry> JobsWith(const std::map<uint32_t, uint32_t>& tasks) const;

  uint32_t cap_ppm_;
  bool online_ = true;
  std::shared_ptr<const CoreTable> table_ = std::make_shared<CoreTable>();
  // Tasks of one period have the same windows, so only the sum of their budgets matters.
  std::map<uint32_t, uint32_t> budget_by_period_;
  int reserved_vcpus_ = 0;
  int periodic_vcpus_ = 0;
  int best_effort_vcpus_ = 0;
  int extra_vcpus_ = 0;
};

}  // namespace slotshift::agent
