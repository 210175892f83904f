// Everything behind the node's lock. The operations beside this file each check and plan on a
// snapshot of it, commit through its book, and announce what they did.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "agent/book/book.h"
#include "agent/energy/coarse_energy.h"
#include "agent/energy/modelled_energy.h"
#include "agent/energy/rapl_meter.h"
#include "agent/host/fair_mutex.h"
#include "agent/host/partitions.h"
#include "agent/model/prospects.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

struct EnergyWindow;

// How often what has failed is looked at again.
inline constexpr absl::Duration kRetryPeriod = absl::Seconds(2);

// The latest round of attempts at what could not be restored.
struct Retries {
  // The node as the round found it.
  Prospects prospects = {};
  // VMs that have yet to be tried, and those that only have to wait.
  std::deque<std::string> queue = {};
  std::deque<std::string> hindered = {};
  bool tables_are_due = false;
  absl::Duration cpu_time = {};
  absl::Duration next_look_monotonic = {};
};

struct NodeState : Book {
  NodeState(NodeOptions node_options, std::unique_ptr<Engine> opened, std::unique_ptr<Store> store)
      : Book(std::move(opened), node_options, std::move(store)),
        options(std::move(node_options)),
        rapl(options.powercap_folder) {}

  // To place vCPUs on it, name their partitions.
  Snapshot snapshot(const std::set<std::string>& partitions = {}) const {
    return {options,      engine->Info(),         records(), holdings(), notes,
            grid().Now(), ReadCpusets(partitions)};
  }

  // Those of all VMs that it holds.
  std::set<std::string> partitions() const {
    std::set<std::string> all;
    for (const auto& [name, vm] : records().vms()) {
      for (const VcpuRecord& vcpu : vm.vcpus()) all.insert(vcpu.request().partition());
    }
    return all;
  }

  // The node's lock. Long work lets go of it, or gives way between its steps.
  FairMutex lock;
  // Taken before it by whoever takes room on a core, so that they do not outdate each other's
  // plans.
  FairMutex turn;

  const NodeOptions options;
  const bool enforces = engine->Info().enforces;

  // The engine may have broken promises or intruders that no event has told of yet.
  bool has_news = enforces;
  absl::Duration next_news_monotonic;
  // The engine's I/O may differ from the records, or have been late.
  bool has_io_news = false;
  absl::Duration next_io_monotonic;
  absl::Duration next_costs_monotonic;
  // Moves may have left some.
  bool has_short_deadlines = true;
  absl::Duration next_deadlines_monotonic;
  std::set<pid_t> announced_intruders;
  // Why the last attempt at reconciling failed. Nothing is promised meanwhile.
  absl::Status engine_trouble;
  absl::Duration next_check_monotonic;
  Retries retries;

  const absl::Time start_time = absl::Now();
  const absl::Duration start_monotonic = ReadClock(CLOCK_MONOTONIC);
  ModelledMeter modelled;
  RaplMeter rapl;
  CoarseEnergy coarse_energy;
  absl::Duration next_sample_monotonic;
  // The one that is open, if any.
  std::shared_ptr<EnergyWindow> window;
};

}  // namespace slotshift::agent
