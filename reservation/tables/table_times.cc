#include "reservation/tables/table_times.h"

#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "kmod/core/state/types.h"
#include "reservation/errors/status_macros.h"
#include "reservation/mapping/mapping.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {

absl::StatusOr<TableTimes> TableTimes::Of(const TableOptions& options, TableLayout& layout) {
  TableTimes times(options, layout);
  const auto apply = [&](const std::vector<TableRow>& rows, Field field, auto set) {
    for (const TableRow& row : rows) {
      const TableValue* value = row.Find(field);
      if (value != nullptr) SS_RETURN_IF_ERROR((times.*set)(row, *value));
    }
    return absl::OkStatus();
  };
  SS_RETURN_IF_ERROR(apply(layout.settings(), Field::kUnit, &TableTimes::SetUnit));
  SS_RETURN_IF_ERROR(apply(layout.settings(), Field::kSlot, &TableTimes::SetSlot));
  if (times.SlotColumnNumbersRows()) {
    const TableValue& first = *layout.entries().front().Find(Field::kSlot);
    layout.Warn(first.line, Quoted(first.title.text) + " only numbers the entries, and is ignored");
  } else {
    SS_RETURN_IF_ERROR(apply(layout.entries(), Field::kSlot, &TableTimes::SetSlot));
  }
  SS_RETURN_IF_ERROR(apply(layout.settings(), Field::kCycle, &TableTimes::SetCycle));
  SS_RETURN_IF_ERROR(apply(layout.entries(), Field::kCycle, &TableTimes::SetCycle));
  SS_RETURN_IF_ERROR(times.CheckBareTimes());
  if (times.cycle_slots_) {
    SS_RETURN_IF_ERROR(times.CheckPoints());
    return times;
  }
  return layout.Error(0,
                      "the table does not say how long its cycle is; add \"cycle\": SLOTS to JSON, "
                      "the line cycle,SLOTS above a CSV header, or a major frame to XML");
}

absl::Status TableTimes::Bad(const TableValue& value, absl::string_view problem) const {
  return layout_->Error(value.line, absl::StrCat(Printable(value.title.text), " ", problem));
}

// A bare number counts slots, unless something in the file suggests that it does not.
absl::Status TableTimes::CheckBareTimes() const {
  const TableValue* bare = nullptr;
  const TableValue* timed = nullptr;
  bool counts_slots = true;
  for (const TableRow& row : layout_->entries()) {
    for (const auto& [field, value] : row.values) {
      if (field < Field::kRelease || field > Field::kPeriod) continue;
      SS_ASSIGN_OR_RETURN(const auto quantity, WithUnit(row, value));
      const auto& [number, unit] = quantity;
      if (unit.empty()) {
        // Zero is the same in every unit.
        if (bare == nullptr && !ParseInteger(number, 0, 0).ok()) bare = &value;
      } else if (const auto step = ParseDuration("1" + unit); step.ok()) {
        if (timed == nullptr) timed = &value;
        counts_slots &= *step == slot_.value_or(CoreTiming().slot);
      }
    }
  }
  if (bare != nullptr && timed == nullptr) return layout_->unread_note();
  if (bare == nullptr && !counts_slots) bare = bare_cycle_;
  if (bare == nullptr) return absl::OkStatus();
  return layout_->Error(
      bare->line,
      absl::StrCat(Quoted(bare->title.text), " has no unit, though ", Quoted(timed->title.text),
                   " has one; put it in the title or the value, as in wcet_ms, 4ms or 4 slots"));
}

// 1.200ms is 1200ms in some locales. One time whose point cannot group thousands speaks for all.
absl::Status TableTimes::CheckPoints() const {
  const absl::Duration cycle = *cycle_slots_ * slot_.value_or(CoreTiming().slot);
  absl::Status doubt;
  for (const TableRow& row : layout_->entries()) {
    for (const auto& [field, value] : row.values) {
      if (field < Field::kRelease || field > Field::kPeriod) continue;
      if (value.text.find('.') == std::string::npos) continue;
      SS_ASSIGN_OR_RETURN(const auto quantity, WithUnit(row, value));
      const std::string time = quantity.first + quantity.second;
      if (!ParseDuration(time).ok()) continue;
      // With a comma, only a number that may be grouped is refused.
      const bool may_group = !ParseDuration(absl::StrReplaceAll(time, {{".", ","}})).ok();
      const std::string grouped = absl::StrReplaceAll(time, {{".", ""}});
      if (!may_group || ParseDuration(grouped).value_or(absl::InfiniteDuration()) > cycle) {
        return absl::OkStatus();
      }
      doubt.Update(Bad(value, absl::StrCat(Quoted(time),
                                           " is ambiguous, since its point may group thousands; "
                                           "write ",
                                           grouped, ", or ", Trimmed(quantity.first), "0",
                                           quantity.second, " if it is a decimal point")));
    }
  }
  return doubt;
}

// A slot length is the same in every row, and has a unit.
bool TableTimes::SlotColumnNumbersRows() const {
  std::set<std::string> numbers;
  for (const TableRow& entry : layout_->entries()) {
    const TableValue* slot = entry.Find(Field::kSlot);
    if (slot == nullptr || Folded(slot->title.text) != "slot" || !slot->title.unit.empty() ||
        ParseDuration(slot->text).ok()) {
      return false;
    }
    numbers.insert(slot->text);
  }
  if (numbers.size() > 1) return true;
  const std::string& only = *numbers.begin();
  return layout_->entries().size() == 1 && (!ParseDecimal(only, 2, 1e9).ok() || unit_.empty());
}

absl::StatusOr<std::pair<std::string, std::string>> TableTimes::WithUnit(
    const TableRow& row, const TableValue& value) const {
  const std::string folded = Folded(value.text);
  const size_t end = folded.find_last_of("0123456789") + 1;
  if (end < folded.size() && folded.substr(end) != ".") {
    const std::string own(Trimmed(folded.substr(end)));
    if (end == 0) return Bad(value, Quoted(value.text) + " is not a number; write a time");
    return std::pair(folded.substr(0, end), UnitNamed(own).value_or(own));
  }
  std::string unit = value.title.unit;
  if (const TableValue* of_row = row.Find(Field::kUnit)) {
    const std::optional<std::string> named = UnitNamed(of_row->text);
    if (!named || (!unit.empty() && unit != *named)) {
      return Bad(*of_row, absl::StrCat(Quoted(of_row->text),
                                       named ? " contradicts " + Quoted(value.title.text)
                                             : " is not ns, us, ms, s or slots",
                                       "; correct it, or rename it if it is no unit of time"));
    }
    unit = *named;
  }
  if (unit.empty()) SS_RETURN_IF_ERROR(layout_->doubt());
  return std::pair(value.text, unit.empty() ? unit_ : unit);
}

// From here on, the table holds only for this slot length.
absl::Duration TableTimes::UseSlot() {
  const absl::Duration slot = slot_.value_or(CoreTiming().slot);
  slot_us_ = absl::ToInt64Microseconds(slot);
  return slot;
}

absl::StatusOr<uint32_t> TableTimes::Slots(const TableRow& row, const TableValue& value,
                                           int least) {
  SS_ASSIGN_OR_RETURN(const auto quantity, WithUnit(row, value));
  const auto& [number, unit] = quantity;
  if (unit.empty() && value.title.field == Field::kCycle) bare_cycle_ = &value;
  if (unit == "ticks" && !file_names_slot_) {
    return Bad(value,
               "is in ticks, and the file does not say how long one is; add a line or a "
               "key such as tick: 500us");
  }
  if (unit.empty() || unit == "slots" || unit == "ticks") {
    const absl::StatusOr<int64_t> slots = ParseInteger(number, least, SS_MAX_CYCLE);
    if (slots.ok()) return *slots;
    return Bad(value, absl::StrCat(slots.status().message(), " (slots), or a time with its unit"));
  }
  const absl::StatusOr<absl::Duration> time = ParseDuration(number + unit);
  if (!time.ok()) return Bad(value, time.status().message());
  const absl::Duration slot = UseSlot();
  const int64_t slots = absl::Ceil(*time, slot) / slot;
  if (slots < least || slots > SS_MAX_CYCLE) {
    return Bad(value, absl::StrCat(FormatTimeSpan(*time), " is out of range; write ",
                                   FormatTimeSpan(least * slot), " to ",
                                   FormatTimeSpan(SS_MAX_CYCLE * slot)));
  }
  if (value.title.field != Field::kWcet && slots * slot != *time) {
    return Bad(value, absl::StrCat(FormatTimeSpan(*time), " is not a whole number of ",
                                   FormatTimeSpan(slot),
                                   " slots; move it, or use a slot that divides it"));
  }
  return slots;
}

absl::Status TableTimes::SetUnit(const TableRow& /*row*/, const TableValue& value) {
  const std::optional<std::string> unit = UnitNamed(value.text);
  if (!unit) {
    return Bad(value, Quoted(value.text) +
                          " is not ns, us, ms, s or slots; for steps of another length, write "
                          "that as the slot, such as slot: 100us");
  }
  if (!unit_.empty() && unit_ != *unit) {
    return Bad(value, absl::StrCat(*unit, " contradicts the unit ", unit_,
                                   " that was given before; put the unit in each title"));
  }
  unit_ = *unit;
  return absl::OkStatus();
}

absl::Status TableTimes::SetSlot(const TableRow& row, const TableValue& value) {
  SS_ASSIGN_OR_RETURN(const auto quantity, WithUnit(row, value));
  const auto& [number, unit] = quantity;
  const absl::StatusOr<absl::Duration> slot = ParseDuration(
      number + (unit == "slots" || unit == "ticks" ? "" : unit), {kShortestSlot, kLongestSlot});
  if (!slot.ok()) return Bad(value, slot.status().message());
  if (const absl::Status valid = ValidateTiming({.slot = *slot}); !valid.ok()) {
    return layout_->Error(value.line, valid.message());
  }
  if (slot_.value_or(*slot) != *slot) {
    return layout_->Error(
        value.line,
        absl::StrCat("the table is planned for slots of ", FormatTimeSpan(*slot), ", but they are ",
                     FormatTimeSpan(*slot_),
                     file_names_slot_ ? " further up; keep one"
                                      : " here; plan it again, or change the agent's slot"));
  }
  slot_ = *slot;
  file_names_slot_ = true;
  UseSlot();
  return absl::OkStatus();
}

absl::Status TableTimes::SetCycle(const TableRow& row, const TableValue& value) {
  SS_ASSIGN_OR_RETURN(const uint32_t slots, Slots(row, value, 1));
  if (cycle_slots_.value_or(slots) != slots) {
    return Bad(value, absl::StrCat(Printable(value.text), " (", Counted(slots, "slot"),
                                   ") contradicts the cycle of ", Counted(*cycle_slots_, "slot"),
                                   " that was given before; keep one"));
  }
  cycle_slots_ = slots;
  return absl::OkStatus();
}

}  // namespace slotshift
