// What the agent asks of an engine, and the answer.
#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "kmod/core/guarantee.h"
#include "reservation/mapping/terms.h"

namespace slotshift::agent {

// The agent chooses ids: above 0, below 2^63, and never the same for a vCPU and a job.
using VcpuId = uint64_t;
using JobId = uint64_t;

// What every engine allows on one core.
inline constexpr ss_limits kCoreLimits = {.tasks = 256, .jobs = 128, .windows = 256};

enum class Decide { kPerCore, kModuleCore };

struct EngineOptions {
  std::vector<int> cores;
  absl::Duration slot = absl::Milliseconds(1);
  // Taken off every latency. Unless it was given, an engine that measures its costs may widen it.
  absl::Duration margin = absl::Microseconds(100);
  bool margin_was_given = false;
  uint32_t cap_ppm = 950000;
  // Count slots from the epoch of CLOCK_TAI, so that synchronised hosts are in phase.
  bool align_to_tai = false;
  Decide decide = Decide::kPerCore;
  // How long a raise of frequency takes to arrive. Zero: the engine finds out.
  absl::Duration raise_time = absl::ZeroDuration();
};

enum class VcpuClass { kPeriodic, kTable, kAperiodic, kBestEffort };

struct VcpuSpec {
  VcpuId id = 0;
  // For people who read the engine's own logs. It may be cut short there.
  std::string label;
  int core = 0;
  VcpuClass vcpu_class = VcpuClass::kPeriodic;
  Terms terms = {};
  // kTable: it runs the entries with this key in its core's table, and in later tables there.
  uint64_t table_key = 0;
  bool extra = false;
  bool reclaim_on_halt = false;
  // Its budget passes in slots that are picked beforehand, whether it has halted or not.
  bool wakeup_in_slot = false;
  // kPeriodic: the longest wait that it was promised. What its budget and period leave of this is
  // the time that its core may take to wake.
  uint32_t latency_us = 0;
  // kPeriodic: what each budget has beyond the utilization, which pays for the switch to it.
  uint32_t surplus_ticks = 0;

  auto operator<=>(const VcpuSpec&) const = default;
};

// What a periodic vCPU has on one core, in ticks. Its jobs lie in [opens, closes) of each period.
struct Part {
  int core = 0;
  uint32_t budget = 0;
  uint32_t period = 0;
  uint32_t opens = 0;
  uint32_t closes = 0;
  // Above 0 if it is served by its events instead.
  uint32_t deadline = 0;
  uint32_t surplus = 0;

  ss_request AsTask(VcpuId id) const {
    ss_request task{};
    task.who = {id, 0, deadline == 0 ? SS_TASK : SS_SPORADIC};
    task.deadline = deadline;
    task.surplus = surplus;
    task.wcet = budget;
    task.period = period;
    task.opens = opens;
    task.closes = closes;
    return task;
  }
  auto operator<=>(const Part&) const = default;
};

// One, or two if they are split, or none if they are blank.
inline std::vector<Part> PartsOf(int core, const Terms& terms) {
  const uint32_t period = terms.period_ticks;
  if (period == 0) return {};
  if (terms.deadline_ticks != 0)
    return {{core, terms.budget_ticks, period, 0, 0, terms.deadline_ticks, terms.switching_ticks}};
  if (!terms.split) return {{core, terms.budget_ticks, period, 0, period}};
  const Split& split = *terms.split;
  return {{core, split.first_budget_ticks, period, 0, split.first_closes},
          {split.second_core, terms.budget_ticks - split.first_budget_ticks, period,
           split.second_opens, split.second_closes}};
}

struct JobSpec {
  JobId id = 0;
  VcpuId vcpu = 0;
  int core = 0;
  uint32_t wcet_slots = 0;
  // Moved up to the first slot that the engine can still change, so 0 means at once.
  uint64_t release_slot = 0;
  uint64_t deadline_slot = 0;
};

struct TableSpec {
  struct Entry {
    // Above 0. The slots of a key that no vCPU has go to best-effort work.
    uint64_t key = 0;
    uint32_t release_slot = 0;
    uint32_t deadline_slot = 0;
    uint32_t wcet_slots = 0;
  };

  int core = 0;
  uint32_t cycle_slots = SS_DEFAULT_CYCLE;
  std::vector<Entry> entries;
  // Any mark of the caller's. CoreReport returns it, so a restarted agent knows what is loaded.
  uint64_t mark = 0;
};

struct PolicySpec {
  ss_policy policy = SS_BSS;
  uint32_t reserve_slots = 0;
  // Below this frequency, running longer costs more than it saves. 0: the engine estimates it.
  uint32_t critical_khz = 0;
};

// See struct ss_offer for the fields. The verdict is never SS_STALE or SS_INVALID.
struct Offer {
  ss_verdict verdict = SS_OK;
  uint64_t start_slot = 0;
  uint64_t swap_slot = 0;
  uint64_t most_wcet_slots = 0;
  uint64_t earliest_deadline_slot = SS_NEVER;
};

// What the I/O threads of a process get on a CPU that is not managed. No budget stands for nothing.
struct IoSpec {
  pid_t process = 0;
  int cpu = 0;
  absl::Duration budget;
  absl::Duration period;

  double share() const { return budget == absl::ZeroDuration() ? 0 : FDivDuration(budget, period); }
  bool operator==(const IoSpec&) const = default;
};

}  // namespace slotshift::agent
