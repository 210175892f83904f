#include "agent/model/core_load.h"

#include <algorithm>

#include "reservation/tables/breathing_room.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

std::vector<ss_table_entry> CoreEntries(const std::vector<TableSpec::Entry>& jobs) {
  std::vector<ss_table_entry> entries;
  entries.reserve(jobs.size());
  for (const TableSpec::Entry& job : jobs) {
    entries.push_back({job.release_slot, job.deadline_slot, job.wcet_slots, 0});
  }
  return entries;
}

}  // namespace

ss_verdict TestCycle(uint32_t cycle_slots, const std::vector<TableSpec::Entry>& jobs,
                     ss_table_fault& fault) {
  const std::vector<ss_table_entry> entries = CoreEntries(jobs);
  std::vector<uint64_t> memory(ss_table_size(entries.size()) / sizeof(uint64_t) + 1);
  return ss_table_init(reinterpret_cast<ss_table*>(memory.data()), cycle_slots, entries.data(),
                       entries.size(), &fault);
}

void CoreLoad::Count(const VcpuSpec& vcpu, int change) {
  if (vcpu.vcpu_class == VcpuClass::kAperiodic || vcpu.vcpu_class == VcpuClass::kBestEffort) {
    best_effort_vcpus_ += change;
    return;
  }
  reserved_vcpus_ += change;
  if (vcpu.extra) extra_vcpus_ += change;
  if (vcpu.vcpu_class != VcpuClass::kPeriodic) return;
  periodic_vcpus_ += change;
  if ((budget_by_period_[vcpu.period_slots] += change * vcpu.budget_slots) == 0) {
    budget_by_period_.erase(vcpu.period_slots);
  }
}

uint64_t CoreLoad::ReservedSlots() const {
  uint64_t slots = table_->slots;
  for (const auto& [period, budget] : budget_by_period_) {
    slots += uint64_t{budget} * (cycle_slots() / period);
  }
  return slots;
}

uint32_t CoreLoad::SharePpm(uint64_t slots) const {
  return Budget{static_cast<uint32_t>(slots), cycle_slots()}.SharePpm();
}

uint32_t CoreLoad::FreePpm() const {
  return online_ ? cap_ppm_ - std::min(cap_ppm_, ReservedPpm()) : 0;
}

uint32_t CoreLoad::SlackEachPpm(int newcomers) const {
  return (kWholeCorePpm - std::min(kWholeCorePpm, ReservedPpm())) /
         std::max(1, best_effort_vcpus_ + extra_vcpus_ + newcomers);
}

bool CoreLoad::StaysUnderCap(const Budget& budget) const {
  const uint64_t added = uint64_t{budget.budget_slots} * (cycle_slots() / budget.period_slots);
  return (ReservedSlots() + added) * kWholeCorePpm <= uint64_t{cap_ppm_} * cycle_slots();
}

// Every job has a slot of its own under the cap, so there are no more jobs than a table may have.
std::vector<TableSpec::Entry> CoreLoad::JobsWith(const std::map<uint32_t, uint32_t>& tasks) const {
  std::vector<TableSpec::Entry> jobs = table_->spec.entries;
  for (const auto& [period, slots] : tasks) {
    for (uint32_t release = 0; release < cycle_slots(); release += period) {
      jobs.push_back({0, release, release + period, slots});
    }
  }
  return jobs;
}

bool CoreLoad::Fits(const Budget& budget) const {
  if (!StaysUnderCap(budget)) return false;
  if (table_->spec.entries.empty()) return true;

  std::map<uint32_t, uint32_t> tasks = budget_by_period_;
  tasks[budget.period_slots] += budget.budget_slots;
  ss_table_fault fault = {};
  return TestCycle(cycle_slots(), JobsWith(tasks), fault) == SS_OK;
}

std::optional<std::string> CoreLoad::BreathingAdvice(absl::Duration slot) const {
  // Tasks alone leave room under the usual cap.
  if (table_->spec.entries.empty() && ReservedPpm() <= EngineOptions().cap_ppm) return std::nullopt;
  return WarnOfNoBreathingRoom(cycle_slots(), CoreEntries(JobsWith(budget_by_period_)), slot);
}

}  // namespace slotshift::agent
