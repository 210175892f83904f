#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/algorithm/container.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "reservation/errors/status_macros.h"
#include "reservation/tables/table_formats.h"
#include "reservation/tables/table_notes.h"
#include "reservation/text/csv.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

using Cells = std::vector<std::string>;

constexpr size_t kMostTitleLines = 1000;

bool IsHeader(const Cells& cells) {
  return absl::c_count_if(cells, [](const std::string& cell) {
           return !cell.empty() && !absl::ascii_isdigit(cell[0]) &&
                  IsOfAnEntry(ReadTitle(cell).field);
         }) >= 3;
}

// Markdown's |---|--:| and fences, and the borders that database shells print.
bool IsRule(const Cells& cells) {
  const std::string all = absl::StrJoin(cells, "");
  return all.find_first_not_of("-:+=` ") == std::string::npos;
}

void RemoveEmphasis(Cells& cells) {
  for (std::string& cell : cells) {
    for (const absl::string_view mark : {"**", "`"}) {
      absl::string_view inner = cell;
      if (absl::ConsumePrefix(&inner, mark) && absl::ConsumeSuffix(&inner, mark)) {
        cell = std::string(inner);
      }
    }
  }
}

class CsvTableReader {
 public:
  CsvTableReader(absl::string_view text, char separator, size_t line, TableLayout& layout)
      : reader_(text, separator, layout.source(), line), separator_(separator), layout_(layout) {}

  absl::Status Read() && {
    while (reader_.HasNext()) {
      line_ = reader_.line();
      if (const auto comment = columns_.empty() ? std::nullopt : reader_.TakeComment()) {
        SS_RETURN_IF_ERROR(ReadNote(*comment, line_, layout_));
        continue;
      }
      SS_ASSIGN_OR_RETURN(Cells cells, reader_.Next());
      if (separator_ == '|') RemoveEmphasis(cells);
      if (!cells.empty() && !IsRule(cells)) SS_RETURN_IF_ERROR(ReadRow(cells));
    }
    return absl::OkStatus();
  }

 private:
  absl::Status ReadRow(const Cells& cells) {
    const bool has_digits = absl::c_any_of(
        cells, [](const std::string& cell) { return absl::ascii_isdigit(cell.c_str()[0]); });
    if (columns_.empty() || (!has_digits && IsHeader(cells))) return ReadHeader(cells);
    if (!has_entries_ && IsUnitsRow(cells)) return ReadUnits(cells);
    if (IsTotalsRow(cells)) {
      layout_.Warn(line_, "the row of totals is ignored");
      return absl::OkStatus();
    }
    Cells filled = cells;
    std::erase(filled, "");
    if (IsNote(filled)) return ReadNote(absl::StrJoin(filled, ": "), line_, layout_);
    return ReadEntry(cells);
  }

  absl::Status ReadHeader(const Cells& cells) {
    if (has_entries_ && layout_.sections() == sections_at_last_entry_) {
      return layout_.Error(line_,
                           "a second table starts here; keep one, or put a line such as "
                           "\"# plan: NAME\" or \"# processor: 1\" above each");
    }
    columns_.clear();
    sums_.assign(cells.size(), 0);
    has_entries_ = false;
    for (const std::string& cell : cells) {
      const Title& title = columns_.emplace_back(ReadTitle(cell));
      if (title.field == Field::kUnsupported) return layout_.Unsupported("column", cell, line_);
    }
    return absl::OkStatus();
  }

  static bool IsTime(const Title& column) {
    return column.field >= Field::kRelease && column.field <= Field::kSlot;
  }

  bool IsUnitsRow(const Cells& cells) const {
    bool has_unit = false;
    for (size_t i = 0; i < std::min(cells.size(), columns_.size()); ++i) {
      if (!IsTime(columns_[i]) || WordsOf(cells[i]).empty()) continue;
      if (!UnitNamed(cells[i])) return false;
      has_unit = true;
    }
    return has_unit;
  }

  absl::Status ReadUnits(const Cells& cells) {
    for (size_t i = 0; i < std::min(cells.size(), columns_.size()); ++i) {
      const std::optional<std::string> unit = UnitNamed(cells[i]);
      Title& column = columns_[i];
      if (!IsTime(column) || !unit) continue;
      if (!column.unit.empty() && column.unit != *unit) {
        return layout_.Error(line_, absl::StrCat("the unit ", Quoted(cells[i]), " contradicts ",
                                                 Quoted(column.text), " above it; keep one"));
      }
      column.unit = *unit;
    }
    return absl::OkStatus();
  }

  // Without its unit, if it has one.
  static double NumberIn(const std::string& cell) {
    return std::strtod(absl::StrReplaceAll(cell, {{",", "."}}).c_str(), nullptr);
  }

  // A VM may be called "total", but its row is then complete, and is not the sum of those above.
  bool IsTotalsRow(const Cells& cells) const {
    const auto first = absl::c_find_if(cells, [](const auto& cell) { return !cell.empty(); });
    const std::vector<std::string> words = WordsOf(*first);
    static const std::set<std::string> labels = {"total", "totals", "subtotal", "sum", "Σ"};
    if (words.empty() || !(labels.contains(words.front()) || labels.contains(words.back()))) {
      return false;
    }
    // "total-station" with a cell missing is an entry in error.
    if (words.size() > 1 && !absl::StrContains(*first, ' ')) return false;
    for (size_t i = 0; i < columns_.size(); ++i) {
      const Field field = columns_[i].field;
      const bool needed = field <= Field::kRelease && field != Field::kPartition;
      if (needed && (i >= cells.size() || WordsOf(cells[i]).empty())) return true;
    }
    for (size_t i = 0; i < std::min(cells.size(), columns_.size()); ++i) {
      const bool summed = std::abs(NumberIn(cells[i]) - sums_[i]) < 1e-6;
      if (IsTime(columns_[i]) && !cells[i].empty() && !summed) return false;
    }
    return true;
  }

  // A sentence, or a setting and its value. A single word is more likely an entry cut short.
  static bool IsNote(const Cells& filled) {
    if (filled.size() == 2 && IsSetting(ReadTitle(filled[0]).field)) return true;
    return absl::c_none_of(filled, [](const auto& cell) { return absl::ascii_isdigit(cell[0]); }) &&
           filled[0].find_first_of(" :=") != std::string::npos;
  }

  absl::Status ReadEntry(const Cells& cells) {
    if (cells.size() > columns_.size()) {
      return layout_.Error(
          line_, absl::StrCat("this row has ", cells.size(), " cells under ", columns_.size(),
                              " titles; put quotes round a cell that holds the separator"));
    }
    SS_RETURN_IF_ERROR(layout_.StartEntry(line_));
    has_entries_ = true;
    sections_at_last_entry_ = layout_.sections();
    for (size_t i = 0; i < cells.size(); ++i) {
      const Title& column = columns_[i];
      if (cells[i].empty()) continue;
      sums_[i] += NumberIn(cells[i]);
      if (IsIgnored(column.field)) {
        layout_.Ignore("column", column.text, line_);
        if (UnitNamed(cells[i])) layout_.PassOver(column.text + ": " + cells[i], line_);
        if (column.field == Field::kRemark) {
          SS_RETURN_IF_ERROR(CheckRemark(cells[i], line_, layout_));
        }
      } else if (IsFormulaError(cells[i])) {
        return layout_.Error(line_, absl::StrCat(Printable(column.text), " ", Quoted(cells[i]),
                                                 " is a formula's error; mend the spreadsheet"));
      } else {
        SS_RETURN_IF_ERROR(layout_.Put({.title = column, .text = cells[i], .line = line_}));
      }
    }
    return absl::OkStatus();
  }

  CsvReader reader_;
  char separator_;
  TableLayout& layout_;
  size_t line_ = 0;
  std::vector<Title> columns_;
  // Under the present header.
  std::vector<double> sums_;
  bool has_entries_ = false;
  size_t sections_at_last_entry_ = 0;
};

}  // namespace

// The header is the first line that has three known titles under some separator.
absl::Status ReadCsvTable(absl::string_view text, TableLayout& layout) {
  for (size_t line = 1; !text.empty() && line <= kMostTitleLines; ++line) {
    const absl::string_view first = text.substr(0, text.find('\n'));
    for (const char separator : {',', ';', '\t', '|'}) {
      const Cells cells = CsvReader(first, separator, "", 0).Next().value_or(Cells());
      // A lone "#" starts no comment here: it is the title of the rows' numbers.
      if (!IsHeader(cells) || (absl::StartsWith(first, "#") && cells[0] != "#")) continue;
      return CsvTableReader(text, separator, line, layout).Read();
    }
    SS_RETURN_IF_ERROR(ReadNote(first, line, layout));
    text.remove_prefix(std::min(first.size() + 1, text.size()));
  }
  return layout.Error(1,
                      "this is neither JSON, XML nor CSV with a header; start the entries with the "
                      "line domain,vcpu,release,deadline,wcet or domain,start,duration");
}

}  // namespace slotshift
