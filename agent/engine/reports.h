// What an engine tells the agent.
#pragma once

#include <sys/types.h>

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "agent/engine/broken_promise.h"
#include "agent/engine/requests.h"
#include "agent/engine/slot_grid.h"
#include "kmod/core/intervals.h"

namespace slotshift::agent {

// What a core was measured to cost.
struct Costs {
  absl::Duration timer;
  absl::Duration wakeup;
  absl::Duration switch_time;
  uint32_t host_ppm = 0;
  // Its vCPUs would not be admitted at these costs.
  bool overloaded = false;
};

struct EngineInfo {
  // "kernel", "deadline" or "sim".
  std::string name;
  bool enforces = true;
  // Which of HeldVcpu's counters it keeps: those of slots and broken promises, with all of Usage;
  // Usage::used alone; and broken promises. The others stay 0, except that time used or lost stands
  // in for granted slots.
  bool counts_slots = false;
  bool counts_time_used = false;
  bool counts_broken_promises = false;
  // It takes terms that are finer than slots or split, and moves periodic vCPUs.
  bool exact_terms = false;
  bool serves_io = false;
  // Set if less of a core can be reserved on this host than EngineOptions allow.
  std::optional<uint32_t> lowered_cap_ppm;
  // Sentences for the status: what this engine does not offer, and how it is set up.
  std::vector<std::string> notes;
  SlotGrid grid;
  // As of the last Engine::FollowCosts(): by core, the highest of each, and the margin for those.
  std::map<int, Costs> core_costs;
  std::optional<Costs> costs;
  absl::Duration needed_margin;
};

inline absl::Duration MarginInForce(const EngineOptions& options, const EngineInfo& info) {
  return options.margin_was_given ? options.margin : std::max(options.margin, info.needed_margin);
}

// Durations counted in buckets.
struct Histogram {
  struct Bucket {
    absl::Duration up_to;
    uint64_t count = 0;
  };

  std::vector<Bucket> buckets;
  uint64_t count = 0;
  absl::Duration total;
  absl::Duration longest;
};

struct HeldIo {
  IoSpec spec;
  uint32_t threads = 0;
  absl::Duration used;
  uint64_t exhaustions = 0;
  uint64_t late = 0;
  uint64_t late_in_excess = 0;
  Histogram waits;
  std::optional<BrokenPromise> latest;
};

// Of a vCPU with a deadline, since its start slot.
struct Responses {
  // For each event, the time until it had its budget or its guest halted.
  Histogram times;
  uint64_t late = 0;
  uint64_t late_in_excess = 0;
};

// What a vCPU's thread has done since it was bound. EngineInfo says which parts are counted.
struct Usage {
  // Time on a CPU, within its budget or not.
  absl::Duration used;
  // How often it used up a budget.
  uint64_t exhaustions = 0;
  // For each wake-up, the time until it ran.
  Histogram waits;
  // Those that KVM has injected into its guest.
  uint64_t interrupts = 0;
  Responses responses = {};
};

struct HeldVcpu {
  VcpuSpec spec;
  // 0 while it is not bound.
  pid_t thread = 0;
  // The promise holds from this slot on.
  uint64_t start_slot = 0;
  // Slots granted since then, and their worth at full speed.
  uint64_t granted_slots = 0;
  uint64_t granted_full_speed_slots = 0;
  // Broken promises: waits longer than promised, and slots that its jobs never got.
  uint64_t late_dispatches = 0;
  uint64_t lost_slots = 0;
  uint64_t missed_jobs = 0;
  Usage usage = {};
  BrokenPromises broken_promises = {};
  // The work that it got or left unused, if the engine counts that.
  std::optional<absl::Duration> delivered = {};
};

// The time that is allowed for a raise of frequency to arrive.
struct RaiseTime {
  enum class Source { kUnknown, kDeclared, kMeasured, kConfigured, kAssumed };

  absl::Duration time;
  Source source = Source::kUnknown;
};

struct CoreReport {
  bool online = true;
  // Of the table that is in force once pending changes have settled.
  uint32_t cycle_slots = SS_DEFAULT_CYCLE;
  uint32_t reserved_slots = 0;
  uint64_t table_mark = 0;

  PolicySpec policy;
  // What the core really does; less than asked for if, say, its governor was taken away.
  ss_policy effective_policy = SS_BSS;
  // Why frequency cannot be controlled here, with the fix. Empty if it can.
  std::string frequency_obstacle;
  std::map<uint32_t, absl::Duration> time_at_khz;
  RaiseTime raise;
  // Work is charged by the processor's own counters, not by the frequency that was asked for.
  bool charged_by_counters = false;
  uint64_t sleeps = 0;
  absl::Duration time_asleep;

  uint64_t late_slots = 0;
  uint64_t missed_jobs = 0;
  // On a grid aligned to TAI: how far a clock step has put it out of phase.
  absl::Duration phase_error;
  // By name: "switch", "handler" and "decision", and each again with "_after_sleep".
  std::map<std::string, Histogram> overheads;
};

// Slots [start_slot, end_slot) under one decision.
struct Span {
  uint64_t start_slot = 0;
  uint64_t end_slot = 0;
  ss_action action = SS_IDLE;
  // 0 if frequency is not controlled.
  uint32_t khz = 0;
  // For SS_RUN. A table entry has its key, and a vCPU only while one holds that key.
  VcpuId vcpu = 0;
  uint64_t table_key = 0;
  JobId job = 0;
};

struct Plan {
  std::vector<ss_interval> intervals;
  std::vector<Span> spans;
};

struct EngineEvent {
  enum class Kind {
    kThreadExited,
    // Something moved a bound thread off its core, and the engine has put it back.
    kThreadStrayed,
    // The job has had its whole WCET, or its vCPU halted under reclaim.
    kJobFinished,
    kJobMissed,
    // A vCPU's thread could not be put under its reservation.
    kUnenforced,
    // Vcpus() has a new broken promise, or Intruders() may have changed.
    kBrokenPromise,
    kIntruder,
    // Io() has a new broken promise, or an I/O thread was moved.
    kIoNews,
    kCoreOffline,
    kCoreOnline,
    // Events were dropped: read Vcpus() and Jobs() again.
    kOverflow,
    // The module was unloaded or loaded again, and holds nothing of what it had.
    kStateLost,
  };

  Kind kind = Kind::kOverflow;
  int core = 0;
  VcpuId vcpu = 0;
  JobId job = 0;
  uint64_t slot = 0;
  uint64_t lost_slots = 0;
};

}  // namespace slotshift::agent
