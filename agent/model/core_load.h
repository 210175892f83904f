// The steady-state load of one core. The agent plans on copies of these, so that it can weigh all
// of a VM's vCPUs together before the engine commits any.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "agent/engine/requests.h"
#include "kmod/core/state/table.h"
#include "reservation/mapping/mapping.h"

namespace slotshift::agent {

// An offline table as the engine holds it. Fill it before the first call.
class CoreTable {
 public:
  // Tests its jobs by themselves: SS_OK, SS_INVALID or SS_OVERLOAD.
  ss_verdict Test(ss_table_fault& fault) const;
  // For one that has passed.
  const ss_table& Prepared() const;

  TableSpec spec;
  // Slots per cycle, in all and by TableSpec::Entry::key.
  uint64_t slots = 0;
  std::map<uint64_t, uint32_t> slots_by_key;
  // Each key's VM and vCPU.
  std::map<uint64_t, std::pair<std::string, uint32_t>> names_by_key;

 private:
  void Prepare() const;

  mutable std::once_flag prepared_;
  mutable std::vector<uint64_t> memory_;
  mutable ss_verdict verdict_ = SS_OK;
  mutable ss_table_fault fault_ = {};
};

class CoreLoad {
 public:
  CoreLoad(int core, uint32_t cap_ppm) : core_(core), cap_ppm_(cap_ppm) {}

  bool operator==(const CoreLoad&) const = default;

  // Counts what the vCPU has on this core.
  void Add(const VcpuSpec& vcpu) { Count(vcpu, 1); }
  void Remove(const VcpuSpec& vcpu) { Count(vcpu, -1); }
  void set_table(std::shared_ptr<const CoreTable> table) { table_ = std::move(table); }
  void set_online(bool online) { online_ = online; }

  const CoreTable& table() const { return *table_; }
  bool online() const { return online_; }
  uint32_t cycle_slots() const { return table_->spec.cycle_slots; }
  uint64_t cycle_ticks() const { return uint64_t{cycle_slots()} * kTicksInSlot; }
  int reserved_vcpus() const { return reserved_vcpus_; }
  int periodic_vcpus() const { return periodic_vcpus_; }
  int best_effort_vcpus() const { return best_effort_vcpus_; }
  int split_vcpus() const { return split_vcpus_; }
  // Rising. Tasks with the same windows are one, since only the sum of their budgets matters.
  const std::vector<Part>& tasks() const { return tasks_; }
  // Those that are served by their events, rising.
  const std::vector<Part>& line() const { return line_; }

  uint32_t ReservedPpm() const { return SharePpm(ReservedTicks(), cycle_ticks()); }
  uint32_t FreePpm() const;
  // What the cap leaves of a cycle.
  uint64_t FreeTicks() const;
  // The slack that each vCPU which lives on it would get, if there were `newcomers` more of them.
  uint32_t SlackEachPpm(int newcomers) const;

  // Quick, and as exact as Fits() if JobsToTest() is 0.
  bool StaysUnderCap(const Part& part) const;
  // Whether one more task would meet all its deadlines here, and leave all others theirs.
  // Beside a table or the line it also has to leave room for the breathers. The costs count only
  // beside the line.
  bool Fits(const Part& part, absl::Duration slot, const ss_costs& costs = {}) const;
  // About how many jobs that has to play through.
  uint64_t JobsToTest(const Part& part) const;
  // If the table and the periodic vCPUs together leave too little room for the core's breathers.
  std::optional<std::string> LackOfBreathingRoom(absl::Duration slot) const;

 private:
  void Count(const VcpuSpec& vcpu, int change);
  uint64_t ReservedTicks() const;

  int core_;
  uint32_t cap_ppm_;
  bool online_ = true;
  std::shared_ptr<const CoreTable> table_ = std::make_shared<CoreTable>();
  std::vector<Part> tasks_;
  std::vector<Part> line_;
  int reserved_vcpus_ = 0;
  int periodic_vcpus_ = 0;
  int best_effort_vcpus_ = 0;
  int extra_vcpus_ = 0;
  int split_vcpus_ = 0;
};

// Its core, and its second one if it is split.
std::vector<int> CoresOf(const VcpuSpec& vcpu);

}  // namespace slotshift::agent
