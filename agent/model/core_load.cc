#include "agent/model/core_load.h"

#include <algorithm>
#include <numeric>
#include <tuple>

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

auto WindowsOf(const Part& part) { return std::tuple(part.period, part.opens, part.closes); }

bool IsNarrow(const Part& part) { return part.closes - part.opens < part.period; }

uint64_t TicksIn(uint64_t cycle, const Part& part) {
  return (cycle * part.budget + part.period - 1) / part.period;
}

}  // namespace

void CoreTable::Prepare() const {
  std::call_once(prepared_, [this] {
    const std::vector<ss_table_entry> entries = CoreEntries(spec.entries);
    memory_.resize(ss_table_size(entries.size()) / sizeof(uint64_t) + 1);
    verdict_ = ss_table_init(reinterpret_cast<ss_table*>(memory_.data()), spec.cycle_slots,
                             entries.data(), entries.size(), &fault_);
  });
}

ss_verdict CoreTable::Test(ss_table_fault& fault) const {
  Prepare();
  fault = fault_;
  return verdict_;
}

const ss_table& CoreTable::Prepared() const {
  Prepare();
  return *reinterpret_cast<const ss_table*>(memory_.data());
}

std::vector<int> CoresOf(const VcpuSpec& vcpu) {
  if (vcpu.terms.split) return {vcpu.core, vcpu.terms.split->second_core};
  return {vcpu.core};
}

void CoreLoad::Count(const VcpuSpec& vcpu, int change) {
  if (vcpu.vcpu_class == VcpuClass::kAperiodic || vcpu.vcpu_class == VcpuClass::kBestEffort) {
    best_effort_vcpus_ += change;
    return;
  }
  reserved_vcpus_ += change;
  if (vcpu.extra) extra_vcpus_ += change;
  if (vcpu.terms.split) split_vcpus_ += change;
  for (const Part& part : PartsOf(vcpu.core, vcpu.terms)) {
    if (part.core != core_) continue;
    periodic_vcpus_ += change;
    if (part.deadline != 0) {
      const auto place = std::ranges::lower_bound(line_, part);
      change > 0 ? line_.insert(place, part) : line_.erase(place);
      continue;
    }
    const auto place = std::ranges::lower_bound(tasks_, WindowsOf(part), {}, WindowsOf);
    if (place == tasks_.end() || WindowsOf(*place) != WindowsOf(part)) {
      tasks_.insert(place, part);
    } else if ((place->budget += change * part.budget) == 0) {
      tasks_.erase(place);
    }
  }
}

uint64_t CoreLoad::ReservedTicks() const {
  uint64_t ticks = table_->slots * kTicksInSlot;
  for (const Part& task : tasks_) ticks += TicksIn(cycle_ticks(), task);
  for (const Part& guest : line_) ticks += TicksIn(cycle_ticks(), guest);
  return ticks;
}

uint32_t CoreLoad::FreePpm() const {
  return online_ ? cap_ppm_ - std::min(cap_ppm_, ReservedPpm()) : 0;
}

uint64_t CoreLoad::FreeTicks() const {
  const uint64_t cap = cycle_ticks() * cap_ppm_ / kWholeCorePpm;
  return cap - std::min(cap, ReservedTicks());
}

uint32_t CoreLoad::SlackEachPpm(int newcomers) const {
  return (kWholeCorePpm - std::min(kWholeCorePpm, ReservedPpm())) /
         std::max(1, best_effort_vcpus_ + extra_vcpus_ + newcomers);
}

bool CoreLoad::StaysUnderCap(const Part& part) const {
  return (part.deadline != 0 || cycle_ticks() % part.period == 0) &&
         TicksIn(cycle_ticks(), part) <= FreeTicks();
}

uint64_t CoreLoad::JobsToTest(const Part& part) const {
  const size_t entries = table_->spec.entries.size();
  if (entries == 0 && split_vcpus_ == 0 && line_.empty() && !IsNarrow(part)) return 0;
  uint64_t length = entries == 0 && part.deadline == 0 ? part.period : cycle_ticks();
  for (const Part& task : tasks_) length = std::lcm(length, task.period);
  uint64_t jobs = entries + (part.deadline == 0 ? length / part.period : 1);
  for (const Part& task : tasks_) jobs += length / task.period;
  return jobs;
}

bool CoreLoad::Fits(const Part& part, absl::Duration slot, const ss_costs& costs) const {
  const size_t in_line = line_.size() + (part.deadline != 0 ? 1 : 0);
  if (!StaysUnderCap(part) || in_line > SS_MAX_SPORADIC) return false;
  if (JobsToTest(part) == 0) return true;

  std::vector<ss_request> tasks = {part.AsTask(1)};
  for (const Part& task : tasks_) tasks.push_back(task.AsTask(tasks.size() + 1));
  for (const Part& guest : line_) tasks.push_back(guest.AsTask(tasks.size() + 1));
  const ss_table& table = table_->Prepared();
  const ss_limits limits = {static_cast<uint32_t>(tasks.size()), 0, table.most_open};
  std::vector<uint64_t> memory(ss_core_size(&limits) / sizeof(uint64_t) + 1);
  auto* empty = reinterpret_cast<ss_core*>(memory.data());
  ss_core_init(empty, &limits, {SS_MAX_SLOT_BITS, 0}, cycle_ticks(), cap_ppm_, 0);
  ss_set_costs(empty, costs);
  if (table.count != 0 || in_line != 0)
    ss_take_breathers(empty, ss_breathers_for(absl::ToInt64Nanoseconds(slot)));
  return ss_fit_together(empty, &table, tasks.data(), tasks.size());
}

// The advice counts in slots, so a finer task hands on from job to job what is less than one.
std::optional<std::string> CoreLoad::LackOfBreathingRoom(absl::Duration slot) const {
  // Tasks alone leave room under the usual cap.
  if (table_->spec.entries.empty() && ReservedPpm() <= EngineOptions().cap_ppm) return std::nullopt;
  std::vector<ss_table_entry> jobs = CoreEntries(table_->spec.entries);
  for (const Part& task : tasks_) {
    const uint32_t slots = std::lcm(task.period, kTicksInSlot) / kTicksInSlot;
    uint64_t ticks = 0;
    for (uint32_t release = 0; release < cycle_slots(); release += slots) {
      ticks += uint64_t{task.budget} * (slots * kTicksInSlot / task.period);
      const auto wcet = static_cast<uint32_t>(ticks / kTicksInSlot);
      if (wcet != 0) jobs.push_back({release, release + slots, wcet, 0});
      ticks %= kTicksInSlot;
    }
  }
  return FindLackOfBreathingRoom(cycle_slots(), std::move(jobs), slot);
}

}  // namespace slotshift::agent
