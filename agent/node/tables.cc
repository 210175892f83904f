#include "agent/node/tables.h"

#include <memory>
#include <string>
#include <utility>

#include "agent/book/core_changes.h"
#include "agent/events/timestamps.h"
#include "agent/model/excerpt.h"
#include "agent/model/table_records.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

void AnnounceTable(NodeState& state, const PreparedTable& loaded, uint64_t start_slot) {
  const TableSpec& table = loaded.for_engine->spec;
  state.events.Publish(
      {.kind = v1::Event::KIND_TABLE_LOADED,
       .core = table.core,
       .message = absl::StrCat("core ", table.core, " runs a table of ",
                               Counted(table.entries.size(), "job"), " in ", table.cycle_slots,
                               " slots from slot ", start_slot)});
}

// Its outcome is a refusal, or the start slot.
absl::StatusOr<v1::LoadTableResponse> TryTable(NodeState& state, PreparedTable& table, Mode mode) {
  const std::shared_ptr<const CoreTable>& wanted = table.for_engine;
  SS_ASSIGN_OR_RETURN(v1::LoadTableResponse response, CheckTable(state.snapshot(), table));
  if (response.has_refusal()) return response;
  SS_ASSIGN_OR_RETURN(Offer offer, state.engine->LoadTable(wanted->spec, Mode::kAsk));
  if (offer.verdict == SS_OK && mode == Mode::kCommit) {
    state.lock.GiveWay();
    SS_ASSIGN_OR_RETURN(offer, CommitTable(state, std::move(table.table), wanted));
    if (offer.verdict == SS_OK) {
      state.notes.table_start_slots[wanted->spec.core] = offer.start_slot;
      AnnounceTable(state, table, offer.start_slot);
    }
  }
  if (offer.verdict == SS_OK) {
    response.mutable_loaded()->set_start_slot(offer.start_slot);
  } else {
    *response.mutable_refusal() = RefuseTable(state.snapshot(), *wanted, offer.verdict);
  }
  return response;
}

}  // namespace

absl::StatusOr<v1::LoadTableResponse> LoadCoreTable(NodeState& state,
                                                    v1::LoadTableRequest request) {
  SS_RETURN_IF_ERROR(state.snapshot().CheckManaged(request.core()));
  if (!request.has_table()) return absl::InvalidArgumentError("table is missing");
  const Excerpt excerpt(state.snapshot(), {}, /*with_tenants=*/false);
  SS_ASSIGN_OR_RETURN(PreparedTable table, state.lock.Without([&] {
    return PrepareTable(excerpt.node(), static_cast<int>(request.core()),
                        std::move(*request.mutable_table()));
  }));
  SS_RETURN_IF_ERROR(state.engine_trouble);
  SS_RETURN_IF_ERROR(CheckOneCoreEach(state.snapshot(), {&table, 1}));
  return ReplaceTable(state, std::move(table), request.dry_run() ? Mode::kAsk : Mode::kCommit);
}

absl::StatusOr<v1::LoadTableResponse> ReplaceTable(NodeState& state, PreparedTable table,
                                                   Mode mode) {
  const int core = table.core;
  const std::shared_ptr<const CoreTable>& wanted = table.for_engine;

  v1::LoadTableResponse response;
  const bool loaded_already = wanted != nullptr &&
                              wanted->spec.mark == state.holdings().load(core).table().spec.mark &&
                              wanted->spec.mark == state.records().TableMark(core);
  if (!loaded_already) {
    SS_ASSIGN_OR_RETURN(response, TryTable(state, table, mode));
  }
  if (response.has_refusal()) {
    v1::Refusal& refusal = *response.mutable_refusal();
    refusal.set_core(core);
    refusal.set_message(absl::StrCat("core ", core, " cannot take the table: ", refusal.message()));
    if (mode == Mode::kCommit) state.events.PublishRefusal(Subject::kTable, "", refusal);
    return response;
  }
  v1::LoadTableResponse::Loaded& loaded = *response.mutable_loaded();
  loaded.set_reserved_ppm(SharePpm(wanted->slots, wanted->spec.cycle_slots));
  if (!loaded_already) {
    *loaded.mutable_start_time() = ToTimestamp(state.grid().WallTimeOf(loaded.start_slot()));
  }
  return response;
}

absl::Status RestoreTable(NodeState& state, int core, const CoreReport& report) {
  if (!state.records().Core(core).has_table() && report.table_mark != 0) {
    // The store is lost. Table vCPUs may be running, and only a new table can be planned around.
    auto unknown = std::make_shared<CoreTable>();
    unknown->spec = {
        .core = core, .cycle_slots = report.cycle_slots, .entries = {}, .mark = report.table_mark};
    state.enforcer.NoteTable(core, std::move(unknown));
    return absl::DataLossError("the engine runs one that the store does not know; load it again");
  }
  if (report.table_mark == state.records().TableMark(core) &&
      report.table_mark == state.holdings().load(core).table().spec.mark) {
    return absl::OkStatus();
  }
  SS_ASSIGN_OR_RETURN(const v1::Table table,
                      CanonicalTable(state.snapshot(), state.records().Core(core).table()));
  std::shared_ptr<const CoreTable> stored = CoreTableOf(core, table);
  if (report.table_mark != stored->spec.mark) {
    SS_ASSIGN_OR_RETURN(const Offer offer, state.engine->LoadTable(stored->spec, Mode::kCommit));
    if (offer.verdict != SS_OK) {
      return {offer.verdict == SS_BUSY ? absl::StatusCode::kUnavailable
                                       : absl::StatusCode::kFailedPrecondition,
              RefuseTable(state.snapshot(), *stored, offer.verdict).message()};
    }
    state.notes.table_start_slots[core] = offer.start_slot;
  }
  state.enforcer.NoteTable(core, std::move(stored));
  return absl::OkStatus();
}

}  // namespace slotshift::agent
