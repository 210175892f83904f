// Everything behind the node's lock. The files beside this one each work on it for one topic.
//
// The ledger says what has been promised, and the engine is made to follow it. A caller's change is
// therefore stored before the engine sees it, and after a crash at any point the engine can be
// brought back in line. What the node changes by itself is stored as soon as the disk allows.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "agent/energy/rapl_meter.h"
#include "agent/engine/engine.h"
#include "agent/events/event_log.h"
#include "agent/node/enforcer.h"
#include "agent/node/ledger.h"
#include "agent/node/options.h"
#include "reservation/mapping/mapping.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::agent {

// What is known about a VM and need not be stored.
struct VmNotes {
  uint64_t revision = 0;
  std::string drift;
};

// A vCPU's broken promises that no event has told of yet.
struct Breaches {
  absl::Duration last_told_monotonic = -absl::InfiniteDuration();
  uint64_t count = 0;
  EngineEvent sum;
};

struct NodeState {
  NodeState(NodeOptions node_options, std::unique_ptr<Engine> opened, std::unique_ptr<Store> store)
      : options(std::move(node_options)),
        engine(std::move(opened)),
        ledger(std::move(store)),
        enforcer(*engine, options.engine),
        rapl(options.powercap_folder) {}

  const SlotGrid& grid() const { return engine->Info().grid; }

  CoreTiming TimingOf(const CoreLoad& load) const {
    return {
        .slot = grid().slot, .margin = options.engine.margin, .cycle_slots = load.cycle_slots()};
  }

  // NotFound unless the core is managed.
  absl::Status CheckManaged(uint32_t core) const {
    if (core <= kHighestCpu && enforcer.loads().contains(static_cast<int>(core))) return {};
    return absl::NotFoundError(absl::StrCat("core ", core, " is not managed; this node manages ",
                                            FormatCpuList(options.engine.cores)));
  }

  void SetProblem(const std::string& source, const std::string& message) {
    if (message.empty()) {
      problems.erase(source);
    } else {
      problems[source] = message;
    }
  }

  const NodeOptions options;
  const std::unique_ptr<Engine> engine;
  const bool enforces = engine->Info().enforces;
  Ledger ledger;
  Enforcer enforcer;
  EventLog events;

  // By name.
  std::map<std::string, VmNotes> notes;
  uint64_t last_revision = 0;
  // Oldest first, and only those with a key.
  std::deque<v1::Job> ended_jobs;
  std::map<VcpuId, Breaches> breaches;

  // VMs whose promise is not in force, by name, and why.
  std::map<std::string, std::string> unmet;
  // Anything else that needs an operator, by its source.
  std::map<std::string, std::string> problems;
  // The engine may differ from the ledger.
  bool needs_reconciling = false;
  // Why the last attempt to mend that failed. Nothing is promised meanwhile.
  absl::Status engine_trouble;
  bool needs_rebalancing = false;
  absl::Duration next_check_monotonic;

  const absl::Time start_time = absl::Now();
  const absl::Duration start_monotonic = ReadClock(CLOCK_MONOTONIC);
  std::map<int, CoreReport> reports_at_start;
  double modelled_joules = 0;
  RaplMeter rapl;
  absl::Duration next_sample_monotonic;
};

}  // namespace slotshift::agent
