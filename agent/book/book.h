// The store and the engine, which the files beside this one change together.
//
// The ledger says what has been promised, and the engine is made to follow it. A caller's change is
// therefore stored before the engine sees it, and after a crash at any point the engine can be
// brought back in line. What the node changes by itself is stored as soon as the disk allows.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "agent/book/enforcer.h"
#include "agent/book/ledger.h"
#include "agent/engine/engine.h"
#include "agent/events/event_log.h"
#include "agent/events/incident_log.h"
#include "agent/model/notes.h"
#include "agent/model/options.h"

namespace slotshift::agent {

struct Book {
  Book(std::unique_ptr<Engine> opened, const NodeOptions& options, std::unique_ptr<Store> store)
      : engine(std::move(opened)),
        ledger(std::move(store)),
        enforcer(*engine, options.engine),
        events(options.state_folder + "/events"),
        incidents(options.state_folder + "/incidents") {}

  const SlotGrid& grid() const { return engine->Info().grid; }
  const Records& records() const { return ledger.records(); }
  const Holdings& holdings() const { return enforcer.holdings(); }

  const std::unique_ptr<Engine> engine;
  Ledger ledger;
  Enforcer enforcer;
  EventLog events;
  IncidentLog incidents;
  Notes notes;
  // While energy is measured, every core has this in place of its stored policy.
  std::optional<PolicySpec> trial_policy;
  // By core: the same for as long as the VM of this name is held.
  std::map<int, std::pair<std::string, PolicySpec>> lent_policies;
  // The engine may differ from the ledger.
  bool needs_reconciling = false;
  bool needs_rebalancing = false;
};

}  // namespace slotshift::agent
