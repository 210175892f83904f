#include "reservation/tables/table_file.h"

#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "kmod/core/state/table.h"
#include "reservation/errors/status_macros.h"
#include "reservation/mapping/mapping.h"
#include "reservation/tables/table_layout.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/text_file.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr size_t kLongestDomainName = 255;
constexpr size_t kMostTableBytes = size_t{32} << 20;

// Turns a layout's values into slots.
class TableBuilder {
 public:
  TableBuilder(absl::string_view source, const TableOptions& options)
      : source_(source), slot_(options.slot), cycle_slots_(options.cycle_slots) {}

  absl::StatusOr<v1::Table> Build(const TableLayout& layout) && {
    if (layout.rows.empty()) return ErrorAt(source_, 0, "the table has no entries");
    for (const TableValue& value : layout.slots) SS_RETURN_IF_ERROR(SetSlot(value));
    for (const TableValue& value : layout.cycles) SS_RETURN_IF_ERROR(SetCycle(value));
    if (!cycle_slots_) {
      return ErrorAt(source_, 0,
                     "the table does not say how long its cycle is; add \"cycle\": SLOTS to JSON, "
                     "or the line cycle,SLOTS above a CSV header");
    }
    table_.set_cycle_slots(*cycle_slots_);
    for (const TableRow& row : layout.rows) SS_RETURN_IF_ERROR(AddEntry(row));
    return std::move(table_);
  }

 private:
  absl::Status Bad(absl::string_view name, const TableValue& value,
                   absl::string_view problem) const {
    return ErrorAt(source_, value.line, absl::StrCat(name, " ", problem));
  }

  static bool HasOwnUnit(const TableValue& value) {
    return absl::ascii_isalpha(Folded(value.text).back());
  }

  absl::StatusOr<absl::Duration> TimeOf(absl::string_view name, const TableValue& value) const {
    auto time = ParseDuration(HasOwnUnit(value) ? value.text : value.text + value.unit);
    if (!time.ok()) return Bad(name, value, time.status().message());
    return time;
  }

  // From here on, the table holds only for this slot length.
  absl::Duration UseSlot() {
    const absl::Duration slot = slot_.value_or(CoreTiming().slot);
    table_.set_slot_us(absl::ToInt64Microseconds(slot));
    return slot;
  }

  // Only a WCET is rounded, and upwards: a window that moved would not be the planner's.
  absl::StatusOr<uint32_t> SlotsOf(absl::string_view name, const TableValue& value, int least) {
    const std::string folded = Folded(value.text);
    absl::string_view number = folded;
    if (absl::ConsumeSuffix(&number, "slots") || absl::ConsumeSuffix(&number, "slot") ||
        (value.unit.empty() && !HasOwnUnit(value))) {
      const absl::StatusOr<int64_t> slots = ParseInteger(number, least, SS_MAX_CYCLE);
      if (slots.ok()) return *slots;
      return Bad(name, value,
                 absl::StrCat(slots.status().message(), " slots, or a time with its unit"));
    }
    SS_ASSIGN_OR_RETURN(const absl::Duration time, TimeOf(name, value));
    const absl::Duration slot = UseSlot();
    const int64_t slots = absl::Ceil(time, slot) / slot;
    if (slots < least || slots > SS_MAX_CYCLE) {
      return Bad(
          name, value,
          absl::StrCat(FormatTimeSpan(time), " is out of range; write ",
                       FormatTimeSpan(least * slot), " to ", FormatTimeSpan(SS_MAX_CYCLE * slot)));
    }
    if (name != "wcet" && slots * slot != time) {
      return Bad(
          name, value,
          absl::StrCat(FormatTimeSpan(time), " is not a whole number of ", FormatTimeSpan(slot),
                       " slots; move it, or use a slot that divides it"));
    }
    return slots;
  }

  absl::Status SetSlot(const TableValue& value) {
    SS_ASSIGN_OR_RETURN(const absl::Duration slot, TimeOf("slot", value));
    if (const absl::Status valid = ValidateTiming({.slot = slot}); !valid.ok()) {
      return ErrorAt(source_, value.line, valid.message());
    }
    if (slot_.value_or(slot) != slot) {
      return ErrorAt(source_, value.line,
                     absl::StrCat("the table is planned for slots of ", FormatTimeSpan(slot),
                                  ", but they are ", FormatTimeSpan(UseSlot()),
                                  " here; plan it again, or change the agent's slot"));
    }
    slot_ = slot;
    UseSlot();
    return absl::OkStatus();
  }

  absl::Status SetCycle(const TableValue& value) {
    SS_ASSIGN_OR_RETURN(const uint32_t slots, SlotsOf("cycle", value, 1));
    if (cycle_slots_ && *cycle_slots_ != slots) {
      return Bad("cycle", value,
                 absl::StrCat(slots, " contradicts the cycle of ", *cycle_slots_,
                              " slots that was given before; keep one"));
    }
    cycle_slots_ = slots;
    return absl::OkStatus();
  }

  absl::Status AddEntry(const TableRow& row) {
    for (const char* name : {"domain", "vcpu", "release", "deadline", "wcet"}) {
      if (row.values.contains(name)) continue;
      return ErrorAt(source_, row.line,
                     absl::StrCat("this entry has no ", name,
                                  "; each needs domain, vcpu, release, deadline and wcet"));
    }
    const TableValue& domain = row.values.at("domain");
    if (domain.text.size() > kLongestDomainName || Printable(domain.text) != domain.text) {
      return Bad("domain", domain,
                 absl::StrCat(Quoted(domain.text), " is not a VM's name; write at most ",
                              kLongestDomainName, " bytes without control characters"));
    }
    const absl::StatusOr<int64_t> vcpu = ParseInteger(row.values.at("vcpu").text, 0, kHighestCpu);
    if (!vcpu.ok()) return Bad("vcpu", row.values.at("vcpu"), vcpu.status().message());
    SS_ASSIGN_OR_RETURN(const uint32_t release, SlotsOf("release", row.values.at("release"), 0));
    SS_ASSIGN_OR_RETURN(const uint32_t deadline, SlotsOf("deadline", row.values.at("deadline"), 1));
    SS_ASSIGN_OR_RETURN(const uint32_t wcet, SlotsOf("wcet", row.values.at("wcet"), 1));
    if (deadline <= release || deadline > table_.cycle_slots()) {
      return Bad("deadline", row.values.at("deadline"),
                 absl::StrCat(deadline, " must lie after the release, ", release,
                              ", and within the cycle of ", table_.cycle_slots(),
                              " slots; both count from the cycle's start"));
    }
    v1::TableEntry& entry = *table_.add_entries();
    entry.set_domain(domain.text);
    entry.set_vcpu(*vcpu);
    entry.set_release_slot(release);
    entry.set_deadline_slot(deadline);
    entry.set_wcet_slots(wcet);
    return absl::OkStatus();
  }

  absl::string_view source_;
  std::optional<absl::Duration> slot_;
  std::optional<uint32_t> cycle_slots_;
  v1::Table table_;
};

absl::Status Overloaded(const v1::Table& table, const TableLayout& layout, uint32_t start,
                        uint32_t end, absl::string_view source) {
  constexpr size_t kMostNamed = 6;
  std::vector<std::string> named;
  size_t first_line = 0;
  uint64_t demand = 0;
  for (int i = 0; i < table.entries_size(); ++i) {
    const v1::TableEntry& entry = table.entries(i);
    if (entry.release_slot() < start || entry.deadline_slot() > end) continue;
    demand += entry.wcet_slots();
    if (named.empty()) first_line = layout.rows[i].line;
    if (named.size() == kMostNamed) named.emplace_back("and more");
    if (named.size() > kMostNamed) continue;
    named.push_back(
        absl::StrCat(entry.domain(), "/", entry.vcpu(), " on line ", layout.rows[i].line));
  }
  return ErrorAt(
      source, first_line,
      absl::StrCat("the table is infeasible: the window [", start, ", ", end,
                   ") is overloaded, with ", Counted(demand, "slot"), " of work in ", end - start,
                   " (", absl::StrJoin(named, ", "), "); shorten a WCET or widen a window"));
}

// The scheduler's own validation has the last word.
absl::Status CheckFeasible(const v1::Table& table, const TableLayout& layout,
                           absl::string_view source) {
  std::vector<ss_table_entry> entries;
  for (const v1::TableEntry& entry : table.entries()) {
    entries.push_back({entry.release_slot(), entry.deadline_slot(), entry.wcet_slots(), 0});
  }
  std::vector<uint64_t> memory(ss_table_size(entries.size()) / sizeof(uint64_t) + 1);
  ss_table_fault fault = {};
  const ss_verdict verdict =
      ss_table_init(reinterpret_cast<ss_table*>(memory.data()), table.cycle_slots(), entries.data(),
                    entries.size(), &fault);
  if (verdict == SS_OK) return absl::OkStatus();
  // Every range is checked by now, so only an overload is left.
  return Overloaded(table, layout, fault.start, fault.end, source);
}

}  // namespace

absl::StatusOr<v1::Table> ParseTable(absl::string_view text, absl::string_view source,
                                     const TableOptions& options) {
  SS_ASSIGN_OR_RETURN(const TableLayout layout, ReadTableLayout(text, source));
  SS_ASSIGN_OR_RETURN(v1::Table table, TableBuilder(source, options).Build(layout));
  SS_RETURN_IF_ERROR(CheckFeasible(table, layout, source));
  return table;
}

absl::StatusOr<v1::Table> ReadTableFile(const std::string& path, const TableOptions& options) {
  SS_ASSIGN_OR_RETURN(const std::string text, ReadTextFile(path, {.max_bytes = kMostTableBytes,
                                                                  .encoding = options.encoding}));
  return ParseTable(text, SourceName(path), options);
}

}  // namespace slotshift
