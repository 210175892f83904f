// The store and the engine, which the files beside this one change together.
//
// The ledger says what has been promised, and the engine is made to follow it. A caller's change is
// therefore stored before the engine sees it, and after a crash at any point the engine can be
// brought back in line. What the node changes by itself is stored as soon as the disk allows.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "agent/book/enforcer.h"
#include "agent/book/ledger.h"
#include "agent/engine/engine.h"
#include "agent/events/event_log.h"
#include "agent/model/notes.h"

namespace slotshift::agent {

struct Book {
  Book(std::unique_ptr<Engine> opened, const EngineOptions& options, std::unique_ptr<Store> store)
      : engine(std::move(opened)), ledger(std::move(store)), enforcer(*engine, options) {}

  const SlotGrid& grid() const { return engine->Info().grid; }
  const Records& records() const { return ledger.records(); }
  const Holdings& holdings() const { return enforcer.holdings(); }

  const std::unique_ptr<Engine> engine;
  Ledger ledger;
  Enforcer enforcer;
  EventLog events;
  Notes notes;
  // While energy is measured, every core has this in place of its stored policy.
  std::optional<PolicySpec> trial_policy;
  // The engine may differ from the ledger.
  bool needs_reconciling = false;
  bool needs_rebalancing = false;
};

}  // namespace slotshift::agent
