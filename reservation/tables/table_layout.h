// A table's values as its file gives them, whatever the format, and not yet read as numbers.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "reservation/tables/table_fields.h"

namespace slotshift {

struct TableValue {
  Title title;
  std::string text;
  size_t line = 0;
  // A plan may have a name beside its number.
  std::string alias{};
};

struct TableRow {
  const TableValue* Find(Field field) const;

  size_t line = 0;
  // Blank values are left out.
  std::map<Field, TableValue> values{};
};

// The readers of the formats fill it, in the file's order.
class TableLayout {
 public:
  explicit TableLayout(absl::string_view source) : source_(source) {}

  // The entry belongs to the processor and the plan that were set last, unless it names its own.
  absl::Status StartEntry(size_t line);
  // For the newest entry. A blank value is dropped.
  absl::Status Put(TableValue value);
  // A setting outside any entry.
  void Set(TableValue value);

  // These take a `kind` such as "column". Each thing is warned of once.
  void Ignore(absl::string_view kind, absl::string_view text, size_t line);
  absl::Status Unsupported(absl::string_view kind, absl::string_view title, size_t line) const;
  // An error, should the table turn out to have a time without a unit.
  void DoubtBareNumbers(const absl::Status& doubt) { doubt_.Update(doubt); }
  // Words that were not understood, and so might give a unit where the file has no other.
  void PassOver(absl::string_view note, size_t line);
  void Warn(size_t line, absl::string_view warning);
  absl::Status Error(size_t line, absl::string_view problem) const;

  // Drops all that belongs to another processor or plan.
  void KeepOnly(Field field, const TableValue& label);

  const std::string& source() const { return source_; }
  const std::vector<TableRow>& entries() const { return entries_; }
  // Each has one cycle, slot or unit, and the processor and plan under which it stood.
  const std::vector<TableRow>& settings() const { return settings_; }
  // How often the processor or the plan has been set.
  size_t sections() const { return sections_; }
  const absl::Status& doubt() const { return doubt_; }
  // An error that names the first note that was passed over.
  const absl::Status& unread_note() const { return unread_note_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  std::string source_;
  std::vector<TableRow> entries_;
  std::vector<TableRow> settings_;
  TableRow section_;
  size_t sections_ = 0;
  absl::Status doubt_;
  absl::Status unread_note_;
  std::set<std::string> warned_;
  std::vector<std::string> warnings_;
};

// What two spellings of one processor or plan have in common: "CPU 1" and "1.0" give "1".
std::string LabelKey(absl::string_view label);

}  // namespace slotshift
