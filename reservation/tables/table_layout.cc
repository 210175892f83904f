#include "reservation/tables/table_layout.h"

#include <limits>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "kmod/core/state/types.h"
#include "reservation/text/text_file.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr size_t kMostWarnings = 20;

bool IsLabel(Field field) { return field == Field::kProcessor || field == Field::kPlan; }

}  // namespace

const TableValue* TableRow::Find(Field field) const {
  const auto found = values.find(field);
  return found == values.end() ? nullptr : &found->second;
}

absl::Status TableLayout::StartEntry(size_t line) {
  if (entries_.size() == SS_MAX_CYCLE) {
    return Error(line, absl::StrCat("a table has at most ", SS_MAX_CYCLE, " entries"));
  }
  entries_.push_back({.line = line, .values = section_.values});
  return absl::OkStatus();
}

absl::Status TableLayout::Put(TableValue value) {
  value.text = std::string(Trimmed(value.text));
  if (value.text.empty()) return absl::OkStatus();
  const Field field = value.title.field;
  TableRow& entry = entries_.back();
  const TableValue* earlier = entry.Find(field);
  const bool from_section = earlier != nullptr && section_.Find(field) != nullptr &&
                            earlier->line == section_.Find(field)->line &&
                            earlier->text == section_.Find(field)->text;
  if (earlier != nullptr && !from_section &&
      (earlier->text != value.text || earlier->title.unit != value.title.unit)) {
    return Error(value.line,
                 absl::StrCat(Quoted(earlier->title.text), " and ", Quoted(value.title.text),
                              " mean the same, and differ here; keep one"));
  }
  entry.values.insert_or_assign(field, std::move(value));
  return absl::OkStatus();
}

void TableLayout::Set(TableValue value) {
  value.text = std::string(Trimmed(value.text));
  if (value.text.empty()) return;
  const Field field = value.title.field;
  if (IsLabel(field)) ++sections_;
  TableRow& row = IsLabel(field) ? section_ : settings_.emplace_back(section_);
  row.values.insert_or_assign(field, std::move(value));
}

void TableLayout::Ignore(absl::string_view kind, absl::string_view text, size_t line) {
  if (warnings_.size() > kMostWarnings) return;
  Warn(line, absl::StrCat("the ", kind, " ", Quoted(text), " is ignored"));
}

void TableLayout::PassOver(absl::string_view note, size_t line) {
  if (!unread_note_.ok()) return;
  unread_note_ = Error(line, absl::StrCat("the note ", Quoted(note),
                                          " is not understood, and might say what a bare number "
                                          "counts; add a line or a key such as unit: us, or "
                                          "unit: slots"));
}

void TableLayout::Warn(size_t line, absl::string_view warning) {
  if (warnings_.size() > kMostWarnings || !warned_.emplace(warning).second) return;
  warnings_.emplace_back(
      Error(line, warnings_.size() < kMostWarnings ? warning : "more is ignored from here on")
          .message());
}

absl::Status TableLayout::Unsupported(absl::string_view kind, absl::string_view title,
                                      size_t line) const {
  return Error(line, absl::StrCat("the ", kind, " ", Quoted(title), " ", WhyUnsupported(title)));
}

absl::Status TableLayout::Error(size_t line, absl::string_view problem) const {
  return ErrorAt(source_, line, problem);
}

void TableLayout::KeepOnly(Field field, const TableValue& label) {
  std::set<std::string> others;
  const auto key_of = [&](const TableRow& row) {
    return row.Find(field) == nullptr ? "" : LabelKey(row.Find(field)->text);
  };
  for (const TableRow& entry : entries_) others.insert(key_of(entry));
  others.erase(LabelKey(label.text));
  // A setting under a label that no entry has stood under a mere title, and holds for all.
  others.erase("");
  const auto is_others = [&](const TableRow& row) { return others.contains(key_of(row)); };
  std::erase_if(entries_, is_others);
  // A unit or a slot length is rarely repeated in each section, so those stay, and must agree.
  std::erase_if(settings_, [&](const TableRow& row) {
    return row.Find(Field::kCycle) != nullptr && is_others(row);
  });
}

std::string LabelKey(absl::string_view label) {
  const std::string folded = Folded(label);
  absl::string_view rest = folded;
  for (const char* word : {"processor", "core", "cpu"}) absl::ConsumePrefix(&rest, word);
  const absl::StatusOr<int64_t> number = ParseInteger(rest, 0, std::numeric_limits<int>::max());
  return number.ok() ? absl::StrCat(*number) : folded;
}

}  // namespace slotshift
