#include "agent/node/configuration.h"

#include <map>
#include <utility>
#include <vector>

#include "agent/book/core_changes.h"
#include "agent/model/limits.h"
#include "agent/model/policy_records.h"
#include "agent/model/table_records.h"
#include "agent/node/tables.h"
#include "agent/plan/table_checks.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

constexpr absl::Duration kTableRetryPause = absl::Milliseconds(10);

// Blank for a core that has none.
template <typename Value>
Value ConfiguredFor(const std::map<int, Value>& by_core, int core) {
  const auto found = by_core.find(core);
  return found == by_core.end() ? Value() : found->second;
}

// Stored at once, because a later step may yet fail the start.
template <typename Change>
void NoteApplied(NodeState& state, int core, const Change& change) {
  change(state.ledger.ChangeCore(core));
  // Upkeep tries again, and reports it.
  state.ledger.Save().IgnoreError();
}

absl::Status ApplyConfiguredPolicy(NodeState& state, int core) {
  const v1::EnergyPolicy policy = CanonicalPolicy(ConfiguredFor(state.options.policies, core));
  if (SamePolicy(policy, state.records().Core(core).configured_policy())) return absl::OkStatus();
  SS_RETURN_IF_ERROR(SetCorePolicies(state, {core}, policy));
  NoteApplied(state, core,
              [&](CoreRecord& record) { *record.mutable_configured_policy() = policy; });
  return absl::OkStatus();
}

std::string ConfiguredTableName(int core) {
  return absl::StrCat("the configured table of core ", core);
}

// Taking a table out of the configuration spares one that was loaded over the API since.
bool HasItsConfiguredTable(const CoreRecord& record) {
  return MarkOf(record.table()) == record.configured_table_mark();
}

// The tables to load. A blank one removes the core's table.
absl::StatusOr<std::vector<PreparedTable>> ChangedTables(NodeState& state) {
  std::vector<PreparedTable> changed;
  for (const int core : state.options.engine.cores) {
    auto table = PrepareTable(state.snapshot(), core, ConfiguredFor(state.options.tables, core));
    SS_RETURN_IF_ERROR(WithContext(ConfiguredTableName(core), table.status()));
    const CoreRecord& stored = state.records().Core(core);
    const uint64_t mark = MarkOf(table->table);
    if (mark == stored.configured_table_mark()) continue;
    if (mark != 0 || HasItsConfiguredTable(stored)) {
      changed.push_back(*std::move(table));
    } else {
      NoteApplied(state, core, [](CoreRecord& record) { record.clear_configured_table_mark(); });
    }
  }
  return changed;
}

// The table that recovery has just restored may still be waiting for its first slot.
absl::Status OfferTable(NodeState& state, const PreparedTable& table, Mode mode) {
  for (absl::Duration waited;; waited += kTableRetryPause) {
    SS_ASSIGN_OR_RETURN(const v1::LoadTableResponse answer, ReplaceTable(state, table, mode));
    if (!answer.has_refusal()) return absl::OkStatus();
    if (answer.refusal().reason() != v1::Refusal::REASON_BUSY || waited >= kLongestStartWait) {
      return absl::FailedPreconditionError(answer.refusal().message());
    }
    absl::SleepFor(kTableRetryPause);
  }
}

// Together, so that a vCPU's entries can move from one core's table to another's.
absl::Status ApplyConfiguredTables(NodeState& state) {
  SS_ASSIGN_OR_RETURN(const auto changed, ChangedTables(state));
  SS_RETURN_IF_ERROR(
      WithContext("the configured tables", CheckOneCoreEach(state.snapshot(), changed)));
  for (const Mode mode : {Mode::kAsk, Mode::kCommit}) {
    for (const PreparedTable& table : changed) {
      const int core = table.core;
      SS_RETURN_IF_ERROR(WithContext(ConfiguredTableName(core), OfferTable(state, table, mode)));
      if (mode == Mode::kAsk) continue;
      NoteApplied(state, core, [](CoreRecord& record) {
        record.set_configured_table_mark(MarkOf(record.table()));
      });
    }
  }
  return absl::OkStatus();
}

// No call can reach a core that is not managed, so its table leaves the configuration with it.
void ForgetTablesOfFormerCores(NodeState& state) {
  for (const auto& [core, stored] : state.records().cores()) {
    if (state.holdings().loads().contains(core) || stored.configured_table_mark() == 0) continue;
    NoteApplied(state, core, [](CoreRecord& record) {
      if (HasItsConfiguredTable(record)) record.clear_table();
      record.clear_configured_table_mark();
    });
  }
}

}  // namespace

absl::Status ApplyConfiguration(NodeState& state) {
  for (const int core : state.options.engine.cores) {
    SS_RETURN_IF_ERROR(WithContext("the configured policy", ApplyConfiguredPolicy(state, core)));
  }
  SS_RETURN_IF_ERROR(ApplyConfiguredTables(state));
  ForgetTablesOfFormerCores(state);
  return absl::OkStatus();
}

}  // namespace slotshift::agent
