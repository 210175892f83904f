// Everything behind the node's lock. The operations beside this file each check and plan on a
// snapshot of it, commit through its book, and announce what they did.
#pragma once

#include <cstdint>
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
#include "agent/host/partitions.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

struct EnergyWindow;

struct NodeState : Book {
  NodeState(NodeOptions node_options, std::unique_ptr<Engine> opened, std::unique_ptr<Store> store)
      : Book(std::move(opened), node_options.engine, std::move(store)),
        options(std::move(node_options)),
        rapl(options.powercap_folder) {}

  // To place vCPUs on it, name their partitions.
  Snapshot snapshot(const std::set<std::string>& partitions = {}) const {
    return {options,      engine->Info(),         records(), holdings(), notes,
            grid().Now(), ReadCpusets(partitions)};
  }

  const NodeOptions options;
  const bool enforces = engine->Info().enforces;

  // The engine may have shortfalls or intruders that no event has told of yet.
  bool has_news = enforces;
  absl::Duration next_news_monotonic;
  absl::Duration next_costs_monotonic;
  std::set<pid_t> announced_intruders;
  // Why the last attempt at reconciling failed. Nothing is promised meanwhile.
  absl::Status engine_trouble;
  absl::Duration next_check_monotonic;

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
