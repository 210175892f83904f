#include "agent/plan/table_checks.h"

#include <algorithm>
#include <optional>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/model/table_records.h"
#include "agent/model/vm_records.h"
#include "agent/plan/request_checks.h"
#include "agent/plan/vcpu_refusal.h"
#include "reservation/errors/status_macros.h"
#include "reservation/tables/table_file.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

constexpr char kShortenAdvice[] =
    "`slotctl table --shorten`, or the setting table-shorten, shortens each window by the least "
    "that fits";

// The first admitted vCPU that cannot live with the table, whatever else is on the core.
std::optional<v1::Refusal> FindConflict(const Snapshot& node, const CoreTable& table) {
  for (const auto& [name, vm] : node.records.vms()) {
    for (const VcpuRecord& vcpu : vm.vcpus()) {
      const VcpuSpec spec = SpecOf(name, vcpu);
      if (std::ranges::count(CoresOf(spec), table.spec.core) == 0) continue;
      const uint32_t id = vcpu.request().id();
      const uint32_t period = spec.terms.period_ticks;
      std::string why;
      if (period != 0 && !spec.terms.SuitsCycle(uint64_t{table.spec.cycle_slots} * kTicksInSlot)) {
        why = absl::StrCat("has a period of ", static_cast<double>(period) / kTicksInSlot,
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

bool NamesTooManyVcpus(const v1::Table& table) {
  std::set<std::pair<absl::string_view, uint32_t>> vcpus;
  return std::ranges::any_of(table.entries(), [&](const v1::TableEntry& entry) {
    vcpus.emplace(entry.domain(), entry.vcpu());
    return vcpus.size() > kMostTableVcpus;
  });
}

}  // namespace

absl::StatusOr<v1::Table> CanonicalTable(const Snapshot& node, v1::Table table) {
  const auto slot_us = static_cast<uint32_t>(absl::ToInt64Microseconds(node.grid().slot));
  if (table.slot_us() != 0 && table.slot_us() != slot_us) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the table is for slots of ", FormatTimeSpan(absl::Microseconds(table.slot_us())),
        ", but this node's are ", FormatTimeSpan(node.grid().slot), "; plan it again for those"));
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

absl::StatusOr<PreparedTable> PrepareTable(const Snapshot& node, int core, v1::Table table) {
  PreparedTable prepared = {.core = core};
  SS_ASSIGN_OR_RETURN(prepared.table, CanonicalTable(node, std::move(table)));
  if (NamesTooManyVcpus(prepared.table)) return prepared;
  prepared.for_engine = CoreTableOf(core, prepared.table);
  if (ss_table_fault fault = {}; prepared.for_engine->Test(fault) == SS_OK) {
    CoreLoad load = node.holdings.load(core);
    load.set_table(prepared.for_engine);
    // Beyond the cap, the engine's verdict says more.
    if (!prepared.table.entries().empty() && load.ReservedPpm() <= node.options.engine.cap_ppm) {
      prepared.lack_of_room = load.LackOfBreathingRoom(node.grid().slot);
    }
  }
  return prepared;
}

absl::Status CheckOneCoreEach(const Snapshot& node, std::span<const PreparedTable> replacements) {
  std::map<uint64_t, int> core_by_key;
  for (const auto& [core, load] : node.holdings.loads()) {
    if (std::ranges::count(replacements, core, &PreparedTable::core) != 0) continue;
    for (const auto& [key, slots] : load.table().slots_by_key) core_by_key[key] = core;
  }
  for (const PreparedTable& table : replacements) {
    if (table.for_engine == nullptr) continue;
    for (const auto& [key, name] : table.for_engine->names_by_key) {
      const int first = core_by_key.try_emplace(key, table.core).first->second;
      if (first == table.core) continue;
      return absl::InvalidArgumentError(
          absl::StrCat(VcpuName(name.first, name.second), " has entries on core ", first,
                       " too; a vCPU may have them on one core only"));
    }
  }
  return absl::OkStatus();
}

v1::Refusal RefuseTable(const Snapshot& node, const CoreTable& table, ss_verdict verdict) {
  const uint32_t share_ppm = SharePpm(table.slots, table.spec.cycle_slots);
  if (verdict == SS_BUSY) {
    return MakeRefusal(v1::Refusal::REASON_BUSY,
                       "an earlier change waits for its cycle boundary; try again after that");
  }
  if (verdict == SS_FULL) {
    return MakeRefusal(
        v1::Refusal::REASON_LIMIT_REACHED,
        absl::StrCat("more than ", kCoreLimits.windows,
                     " of its windows are open at one time, or the core would have more than ",
                     kMostTableVcpus, " vCPUs in all"));
  }
  if (share_ppm > node.options.engine.cap_ppm) {
    return MakeRefusal(
        v1::Refusal::REASON_NO_CAPACITY,
        absl::StrCat("it takes ", FormatUtilization(share_ppm), " of the core, and at most ",
                     FormatUtilization(node.options.engine.cap_ppm), " may be promised; ",
                     kShortenAdvice));
  }
  return MakeRefusal(v1::Refusal::REASON_CONFLICTS_WITH_ADMITTED,
                     "the periodic vCPUs and jobs that are admitted there would no longer fit; "
                     "release some, or leave them more room");
}

absl::StatusOr<v1::LoadTableResponse> CheckTable(const Snapshot& node,
                                                 const PreparedTable& prepared) {
  v1::LoadTableResponse response;
  if (prepared.for_engine == nullptr) {
    *response.mutable_refusal() = MakeRefusal(
        v1::Refusal::REASON_LIMIT_REACHED,
        absl::StrCat("it names more than ", kMostTableVcpus, " vCPUs; move some to another core"));
    return response;
  }
  const CoreTable& table = *prepared.for_engine;
  ss_table_fault fault = {};
  if (table.Test(fault) != SS_OK) {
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
  } else if (std::optional<v1::Refusal> conflict = FindConflict(node, table)) {
    *response.mutable_refusal() = *std::move(conflict);
  } else if (prepared.lack_of_room) {
    *response.mutable_refusal() =
        MakeRefusal(v1::Refusal::REASON_NO_CAPACITY,
                    absl::StrCat(*prepared.lack_of_room, "; ", kShortenAdvice));
  }
  return response;
}

}  // namespace slotshift::agent
