// Reads a table's times as slots, by the units, the slot length and the cycle that its file gives.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "reservation/tables/table_layout.h"
#include "reservation/tables/table_options.h"

namespace slotshift {

class TableTimes {
 public:
  // Reads the settings, wherever they stand. They must agree with each other and with the options.
  static absl::StatusOr<TableTimes> Of(const TableOptions& options, TableLayout& layout);

  // Only a WCET is rounded, and upwards: a window that moved would not be the planner's.
  absl::StatusOr<uint32_t> Slots(const TableRow& row, const TableValue& value, int least);

  uint32_t cycle_slots() const { return *cycle_slots_; }
  // The slot length for which alone the table holds, or 0 if it holds for any.
  uint32_t slot_us() const { return slot_us_; }

  // An error that starts with the value's line and title.
  absl::Status Bad(const TableValue& value, absl::string_view problem) const;

 private:
  TableTimes(const TableOptions& options, TableLayout& layout)
      : layout_(&layout), slot_(options.slot), cycle_slots_(options.cycle_slots) {}

  absl::Status SetUnit(const TableRow& row, const TableValue& value);
  absl::Status SetSlot(const TableRow& row, const TableValue& value);
  absl::Status SetCycle(const TableRow& row, const TableValue& value);
  // The value's number, and the unit that holds for it. That is empty if nothing gives one.
  absl::StatusOr<std::pair<std::string, std::string>> WithUnit(const TableRow& row,
                                                               const TableValue& value) const;
  absl::Status CheckBareTimes() const;
  absl::Status CheckPoints() const;
  bool SlotColumnNumbersRows() const;
  absl::Duration UseSlot();

  TableLayout* layout_;
  std::optional<absl::Duration> slot_;
  std::optional<uint32_t> cycle_slots_;
  // The cycle, if it counts slots only because nothing gives it a unit.
  const TableValue* bare_cycle_ = nullptr;
  // Of the whole file.
  std::string unit_;
  bool file_names_slot_ = false;
  uint32_t slot_us_ = 0;
};

}  // namespace slotshift
