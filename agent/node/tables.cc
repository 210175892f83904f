#include "agent/node/tables.h"

#include <array>
#include <memory>
#include <optional>
#include <utility>

#include "agent/events/timestamps.h"
#include "agent/node/request_checks.h"
#include "agent/node/vcpu_refusal.h"
#include "agent/node/vm_records.h"
#include "agent/store/fingerprint.h"
#include "reservation/status_macros.h"
#include "reservation/units.h"
#include "reservation/words.h"

namespace slotshift::agent {
namespace {

// With the cycle and slot filled in, or blank for "no table".
absl::StatusOr<v1::Table> CanonicalTable(const NodeState& state, v1::Table table) {
  const auto slot_us = static_cast<uint32_t>(absl::ToInt64Microseconds(state.grid().slot));
  if (table.slot_us() != 0 && table.slot_us() != slot_us) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the table is for slots of ", FormatTimeSpan(absl::Microseconds(table.slot_us())),
        ", but this node's are ", FormatTimeSpan(state.grid().slot), "; plan it again for those"));
  }
  if (table.cycle_slots() == 0) table.set_cycle_slots(SS_DEFAULT_CYCLE);
  if (table.cycle_slots() > SS_MAX_CYCLE || std::cmp_greater(table.entries_size(), SS_MAX_CYCLE)) {
    return absl::InvalidArgumentError(
        absl::StrCat("a table may have at most ", SS_MAX_CYCLE, " slots and as many entries"));
  }
  if (table.entries().empty() && table.cycle_slots() == SS_DEFAULT_CYCLE) return v1::Table();
  for (int i = 0; i < table.entries_size(); ++i) {
    const v1::TableEntry& entry = table.entries(i);
    SS_RETURN_IF_ERROR(CheckName(absl::StrCat("the domain of entry ", i + 1), entry.domain()));
    if (entry.wcet_slots() == 0 || entry.release_slot() >= entry.deadline_slot() ||
        entry.deadline_slot() > table.cycle_slots()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "entry ", i + 1, " has release ", entry.release_slot(), ", deadline ",
          entry.deadline_slot(), " and WCET ", entry.wcet_slots(),
          "; it needs a WCET of 1 or more, and release < deadline <= ", table.cycle_slots()));
    }
  }
  table.set_slot_us(slot_us);
  table.DiscardUnknownFields();
  return table;
}

// 0 for no table, which is also what an engine starts with.
uint64_t MarkOf(const v1::Table& table) {
  return table.cycle_slots() == 0 ? 0 : Fingerprint(table.SerializeAsString());
}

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

absl::Status CheckOneCoreEach(const NodeState& state, int core, const v1::Table& table) {
  for (const auto& [other, load] : state.enforcer.loads()) {
    if (other == core || load.table().slots_by_key.empty()) continue;
    for (const v1::TableEntry& entry : table.entries()) {
      if (!load.table().slots_by_key.contains(TableKey(entry.domain(), entry.vcpu()))) continue;
      return absl::InvalidArgumentError(
          absl::StrCat(VcpuName(entry.domain(), entry.vcpu()), " has entries on core ", other,
                       " too; a vCPU may have them on one core only"));
    }
  }
  return absl::OkStatus();
}

// The first admitted vCPU that cannot live with the table, whatever else is on the core.
std::optional<v1::Refusal> FindConflict(const NodeState& state, const CoreTable& table) {
  for (const auto& [name, vm] : state.ledger.vms()) {
    for (const VcpuRecord& vcpu : vm.vcpus()) {
      if (vcpu.core() != table.spec.core) continue;
      const uint32_t id = vcpu.request().id();
      std::string why;
      if (vcpu.period_slots() != 0 && table.spec.cycle_slots % vcpu.period_slots() != 0) {
        why = absl::StrCat("has a period of ", vcpu.period_slots(),
                           " slots, which does not divide the cycle of ", table.spec.cycle_slots,
                           "; repeat the table to a multiple of it, or release that VM");
      } else if (vcpu.request().vcpu_class() == v1::VCPU_CLASS_TABLE &&
                 !table.slots_by_key.contains(TableKey(name, id))) {
        why = "would be left without entries; give it some, or release that VM";
      } else {
        continue;
      }
      return MakeRefusal(v1::Refusal::REASON_CONFLICTS_WITH_ADMITTED,
                         absl::StrCat(VcpuName(name, id), " ", why));
    }
  }
  return std::nullopt;
}

v1::Refusal RefusalFor(const NodeState& state, const CoreTable& table, ss_verdict verdict) {
  const uint32_t share_ppm =
      Budget{static_cast<uint32_t>(table.slots), table.spec.cycle_slots}.SharePpm();
  if (verdict == SS_BUSY) {
    return MakeRefusal(v1::Refusal::REASON_BUSY,
                       "an earlier change waits for its cycle boundary; try again after that");
  }
  if (verdict == SS_FULL) {
    return MakeRefusal(
        v1::Refusal::REASON_LIMIT_REACHED,
        absl::StrCat("more than ", kCoreLimits.windows, " of its windows are open at one time"));
  }
  if (share_ppm > state.options.engine.cap_ppm) {
    return MakeRefusal(
        v1::Refusal::REASON_NO_CAPACITY,
        absl::StrCat("it takes ", FormatUtilization(share_ppm), " of the core, and at most ",
                     FormatUtilization(state.options.engine.cap_ppm), " may be reserved"));
  }
  return MakeRefusal(v1::Refusal::REASON_CONFLICTS_WITH_ADMITTED,
                     "the periodic vCPUs and jobs that are admitted there would no longer fit; "
                     "release some, or leave them more room");
}

// The typical request that this cycle makes dearest, if it costs half as much again as it need.
std::optional<std::string> CycleAdvice(const NodeState& state, uint32_t cycle_slots) {
  const CoreTiming usual = {.slot = state.grid().slot, .margin = state.options.engine.margin};
  CoreTiming timing = usual;
  timing.cycle_slots = cycle_slots;
  std::optional<std::string> advice;
  double worst = 1.5;
  constexpr std::array<std::pair<uint32_t, int>, 3> kTypical = {
      {{200000, 10}, {100000, 20}, {50000, 50}}};
  for (const auto& [utilization_ppm, latency_slots] : kTypical) {
    const Demand demand = {utilization_ppm, latency_slots * usual.slot + usual.margin};
    const auto cost = [&](const CoreTiming& on) {
      return static_cast<double>(MapDemand(demand, on).value_or(Budget{1, 1}).SharePpm());
    };
    if (cost(timing) < worst * cost(usual)) continue;
    worst = cost(timing) / cost(usual);
    advice = "periodic vCPUs will be costly on this core: " +
             RoundingAdvice(demand, timing).value_or("");
  }
  return advice;
}

// Sets the response's outcome to what loading the table would do.
absl::Status TestTable(NodeState& state, const CoreTable& table, v1::LoadTableResponse& response) {
  ss_table_fault fault = {};
  if (TestCycle(table.spec.cycle_slots, table.spec.entries, fault) != SS_OK) {
    if (fault.end == 0)
      return absl::InvalidArgumentError(
          absl::StrCat("entry ", fault.entry + 1, " has a WCET that is longer than its window"));
    response.mutable_overloaded_window()->set_start_slot(fault.start);
    response.mutable_overloaded_window()->set_end_slot(fault.end);
    response.mutable_overloaded_window()->set_demand_slots(fault.demand);
    *response.mutable_refusal() = MakeRefusal(
        v1::Refusal::REASON_NO_CAPACITY,
        absl::StrCat("it is infeasible: the jobs inside the window [", fault.start, ", ", fault.end,
                     ") need ", fault.demand, " slots, and it has ", fault.end - fault.start));
  } else if (std::optional<v1::Refusal> conflict = FindConflict(state, table)) {
    *response.mutable_refusal() = *std::move(conflict);
  } else {
    SS_ASSIGN_OR_RETURN(const Offer offer, state.engine->LoadTable(table.spec, Mode::kAsk));
    response.mutable_loaded()->set_start_slot(offer.start_slot);
    if (offer.verdict != SS_OK)
      *response.mutable_refusal() = RefusalFor(state, table, offer.verdict);
  }
  return absl::OkStatus();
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
    if (offer.ok()) *response.mutable_refusal() = RefusalFor(state, *loaded, offer->verdict);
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

absl::StatusOr<v1::LoadTableResponse> LoadCoreTable(NodeState& state,
                                                    const v1::LoadTableRequest& request) {
  SS_RETURN_IF_ERROR(state.CheckManaged(request.core()));
  if (!request.has_table()) return absl::InvalidArgumentError("table is missing");
  SS_RETURN_IF_ERROR(state.engine_trouble);
  const auto core = static_cast<int>(request.core());
  SS_ASSIGN_OR_RETURN(v1::Table table, CanonicalTable(state, request.table()));
  SS_RETURN_IF_ERROR(CheckOneCoreEach(state, core, table));
  const std::shared_ptr<const CoreTable> wanted = CoreTableOf(core, table);

  v1::LoadTableResponse response;
  const bool loaded_already = wanted->spec.mark == state.enforcer.load(core).table().spec.mark &&
                              wanted->spec.mark == MarkOf(state.ledger.Core(core).table());
  if (!loaded_already) {
    SS_RETURN_IF_ERROR(TestTable(state, *wanted, response));
    if (!response.has_refusal() && !request.dry_run()) {
      SS_RETURN_IF_ERROR(CommitTable(state, std::move(table), wanted, response));
    }
  }
  if (response.has_refusal()) {
    v1::Refusal& refusal = *response.mutable_refusal();
    refusal.set_core(core);
    refusal.set_message(absl::StrCat("core ", core, " cannot take the table: ", refusal.message()));
    if (!request.dry_run()) state.events.PublishRefusal(Subject::kTable, "", refusal);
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
      return absl::FailedPreconditionError(RefusalFor(state, *stored, offer.verdict).message());
    }
  }
  state.enforcer.load(core).set_table(std::move(stored));
  return absl::OkStatus();
}

absl::Status ApplyConfiguredTable(NodeState& state, int core) {
  v1::LoadTableRequest request;
  request.set_core(core);
  const auto configured = state.options.tables.find(core);
  SS_ASSIGN_OR_RETURN(
      *request.mutable_table(),
      CanonicalTable(state,
                     configured == state.options.tables.end() ? v1::Table() : configured->second));
  const uint64_t mark = MarkOf(request.table());
  const uint64_t last_mark = state.ledger.Core(core).configured_table_mark();
  if (mark == last_mark) return absl::OkStatus();

  // Taking a table out of the configuration spares one that was loaded over the API since.
  if (mark != 0 || MarkOf(state.ledger.Core(core).table()) == last_mark) {
    SS_ASSIGN_OR_RETURN(const v1::LoadTableResponse response, LoadCoreTable(state, request));
    if (response.has_refusal()) return absl::FailedPreconditionError(response.refusal().message());
  }
  CoreRecord record = state.ledger.Core(core);
  record.set_configured_table_mark(mark);
  state.ledger.PutCore(core, std::move(record));
  return absl::OkStatus();
}

}  // namespace slotshift::agent
