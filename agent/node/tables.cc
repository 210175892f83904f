#include "agent/node/tables.h"

#include <memory>
#include <optional>
#include <utility>

#include "agent/events/timestamps.h"
#include "agent/node/table_checks.h"
#include "agent/node/vm_records.h"
#include "agent/store/fingerprint.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

std::shared_ptr<const CoreTable> CoreTableOf(int core, const v1::Table& table) {
  auto result = std::make_shared<CoreTable>();
  result->spec.core = core;
  result->spec.mark = MarkOf(table);
  if (table.cycle_slots() != 0) result->spec.cycle_slots = table.cycle_slots();
  for (const v1::TableEntry& entry : table.entries()) {
    const uint64_t key = TableKey(entry.domain(), entry.vcpu());
    result->spec.entries.push_back(
        {key, entry.release_slot(), entry.deadline_slot(), entry.wcet_slots()});
    result->slots += entry.wcet_slots();
    result->slots_by_key[key] += entry.wcet_slots();
  }
  return result;
}

absl::Status CommitTable(NodeState& state, v1::Table table,
                         const std::shared_ptr<const CoreTable>& loaded,
                         v1::LoadTableResponse& response) {
  const int core = loaded->spec.core;
  const CoreRecord before = state.ledger.Core(core);
  CoreRecord after = before;
  *after.mutable_table() = std::move(table);
  state.ledger.PutCore(core, std::move(after));
  const absl::Status saved = state.ledger.Save();
  const absl::StatusOr<Offer> offer =
      saved.ok() ? state.engine->LoadTable(loaded->spec, Mode::kCommit) : saved;
  if (!offer.ok() || offer->verdict != SS_OK) {
    state.ledger.PutCore(core, before);
    state.ledger.Save().IgnoreError();
    if (offer.ok()) *response.mutable_refusal() = RefuseTable(state, *loaded, offer->verdict);
    return offer.status();
  }
  state.enforcer.load(core).set_table(loaded);
  state.needs_rebalancing = true;
  response.mutable_loaded()->set_start_slot(offer->start_slot);
  // A table from the configuration has no caller to warn, but the event is logged.
  const std::optional<std::string> advice = CycleAdvice(state, loaded->spec.cycle_slots);
  state.events.Publish({.kind = v1::Event::KIND_TABLE_LOADED,
                        .core = core,
                        .message = absl::StrCat("core ", core, " runs a table of ",
                                                Counted(loaded->spec.entries.size(), "job"), " in ",
                                                loaded->spec.cycle_slots, " slots from slot ",
                                                offer->start_slot, advice ? "; " + *advice : "")});
  return absl::OkStatus();
}

}  // namespace

uint64_t MarkOf(const v1::Table& table) {
  return table.cycle_slots() == 0 ? 0 : Fingerprint(table.SerializeAsString());
}

absl::StatusOr<v1::LoadTableResponse> LoadCoreTable(NodeState& state,
                                                    const v1::LoadTableRequest& request) {
  SS_RETURN_IF_ERROR(state.CheckManaged(request.core()));
  if (!request.has_table()) return absl::InvalidArgumentError("table is missing");
  SS_RETURN_IF_ERROR(state.engine_trouble);
  const auto core = static_cast<int>(request.core());
  SS_ASSIGN_OR_RETURN(v1::Table table, CanonicalTable(state, request.table()));
  SS_RETURN_IF_ERROR(CheckOneCoreEach(state, {{core, table}}));
  return ReplaceTable(state, core, std::move(table),
                      request.dry_run() ? Mode::kAsk : Mode::kCommit);
}

absl::StatusOr<v1::LoadTableResponse> ReplaceTable(NodeState& state, int core, v1::Table table,
                                                   Mode mode) {
  const std::shared_ptr<const CoreTable> wanted = CoreTableOf(core, table);

  v1::LoadTableResponse response;
  const bool loaded_already = wanted->spec.mark == state.enforcer.load(core).table().spec.mark &&
                              wanted->spec.mark == MarkOf(state.ledger.Core(core).table());
  if (!loaded_already) {
    SS_RETURN_IF_ERROR(TestTable(state, *wanted, response));
    if (!response.has_refusal() && mode == Mode::kCommit) {
      SS_RETURN_IF_ERROR(CommitTable(state, std::move(table), wanted, response));
    }
  }
  if (response.has_refusal()) {
    v1::Refusal& refusal = *response.mutable_refusal();
    refusal.set_core(core);
    refusal.set_message(absl::StrCat("core ", core, " cannot take the table: ", refusal.message()));
    if (mode == Mode::kCommit) state.events.PublishRefusal(Subject::kTable, "", refusal);
    return response;
  }
  v1::LoadTableResponse::Loaded& loaded = *response.mutable_loaded();
  loaded.set_reserved_ppm(
      Budget{static_cast<uint32_t>(wanted->slots), wanted->spec.cycle_slots}.SharePpm());
  if (!loaded_already) {
    *loaded.mutable_start_time() = ToTimestamp(state.grid().WallTimeOf(loaded.start_slot()));
  }
  if (const auto advice = CycleAdvice(state, wanted->spec.cycle_slots)) {
    response.add_warnings(*advice);
  }
  return response;
}

absl::Status RestoreTable(NodeState& state, int core, const CoreReport& report) {
  if (!state.ledger.Core(core).has_table() && report.table_mark != 0) {
    // The store is lost. Table vCPUs may be running, and only a new table can be planned around.
    auto unknown = std::make_shared<CoreTable>();
    unknown->spec = {
        .core = core, .cycle_slots = report.cycle_slots, .entries = {}, .mark = report.table_mark};
    state.enforcer.load(core).set_table(std::move(unknown));
    return absl::DataLossError("the engine runs one that the store does not know; load it again");
  }
  SS_ASSIGN_OR_RETURN(const v1::Table table,
                      CanonicalTable(state, state.ledger.Core(core).table()));
  std::shared_ptr<const CoreTable> stored = CoreTableOf(core, table);
  if (report.table_mark != stored->spec.mark) {
    SS_ASSIGN_OR_RETURN(const Offer offer, state.engine->LoadTable(stored->spec, Mode::kCommit));
    if (offer.verdict != SS_OK) {
      return absl::FailedPreconditionError(RefuseTable(state, *stored, offer.verdict).message());
    }
  }
  state.enforcer.load(core).set_table(std::move(stored));
  return absl::OkStatus();
}

}  // namespace slotshift::agent
