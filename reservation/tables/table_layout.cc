#include "reservation/tables/table_layout.h"

#include <algorithm>
#include <array>
#include <optional>

#include "absl/algorithm/container.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "kmod/core/state/types.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/csv.h"
#include "reservation/text/json_file.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr std::array kTimeFields = {"release", "deadline", "wcet", "cycle", "slot"};
constexpr std::array kTitleUnits = {"ns", "us", "µs", "μs", "ms", "s"};
// Columns that would change what a table means, so that ignoring them would misread it.
constexpr std::array kUnsupported = {"core", "cpu", "offset", "period", "phase", "repeat"};
constexpr size_t kMostTitleLines = 1000;

// What a key or a column title stands for. The name is empty for the planner's own.
struct Field {
  std::string name;
  std::string unit{};
};

std::vector<std::string> KnownFields() {
  return {"domain", "vcpu", "release", "deadline", "wcet", "cycle", "slot"};
}

// Such as "time unit", which would turn every bare number from slots into something else.
bool NamesAUnit(absl::string_view title) {
  const std::string key = FieldName(title);
  return absl::StartsWith(key, "unit") || absl::EndsWith(key, "unit") ||
         absl::EndsWith(key, "units");
}

bool IsTimeUnit(absl::string_view text) {
  const std::string word = Folded(text);
  return absl::c_linear_search(kTitleUnits, word) || absl::EndsWith(word, "sec") ||
         absl::EndsWith(word, "seconds");
}

// None for a title that can be neither used nor ignored.
std::optional<Field> FieldOf(absl::string_view title) {
  const std::string key = FieldName(title);
  if (key == "domain" || key == "domain_name" || key == "vm") return Field{"domain"};
  if (key == "vcpu" || key == "vcpu_id") return Field{"vcpu"};
  for (const char* name : kTimeFields) {
    absl::string_view unit = key;
    if (!absl::ConsumePrefix(&unit, name)) continue;
    for (const char* filler : {"_time", "_length", "_size", "_duration", "_"})
      absl::ConsumePrefix(&unit, filler);
    if (unit.empty() || unit == "slot" || unit == "slots") return Field{name};
    if (absl::c_linear_search(kTitleUnits, unit)) return Field{name, std::string(unit)};
    return std::nullopt;
  }
  const bool unsupported =
      absl::c_any_of(kUnsupported, [&](const char* word) { return absl::StartsWith(key, word); });
  if (unsupported || NamesAUnit(key) || ClosestWord(key, KnownFields()) != nullptr)
    return std::nullopt;
  return Field{""};
}

bool IsSetting(const std::optional<Field>& field) {
  return field && (field->name == "cycle" || field->name == "slot");
}

class LayoutReader {
 public:
  explicit LayoutReader(absl::string_view source) : source_(source) {}

  absl::StatusOr<TableLayout> FromJson(absl::string_view text) && {
    SS_ASSIGN_OR_RETURN(const JsonValue root, ParseJson(text, source_));
    if (root.kind == JsonValue::Kind::kArray) {
      SS_RETURN_IF_ERROR(AddJsonRows(root));
      return std::move(layout_);
    }
    for (const JsonValue& member : root.items) {
      const std::optional<Field> field = FieldOf(member.key);
      if (member.key == "entries" || member.key == "jobs") {
        SS_RETURN_IF_ERROR(AddJsonRows(member));
      } else if (IsSetting(field)) {
        SS_RETURN_IF_ERROR(PutJson(*field, member));
      } else if (!field || !field->name.empty()) {
        return Unknown("key", member.key, member.line, {"cycle", "slot", "entries"});
      }
    }
    return std::move(layout_);
  }

  // The header is the first line that has three known titles under some separator.
  absl::StatusOr<TableLayout> FromCsv(absl::string_view text) && {
    for (size_t line = 1; !text.empty() && line <= kMostTitleLines; ++line) {
      const absl::string_view first = text.substr(0, text.find('\n'));
      for (const char separator : {',', ';', '\t', '|'}) {
        if (!IsHeader(first, separator)) continue;
        SS_RETURN_IF_ERROR(AddCsvRows(CsvReader(text, separator, source_, line)));
        return std::move(layout_);
      }
      SS_RETURN_IF_ERROR(ReadTitleLine(first, line));
      text.remove_prefix(std::min(first.size() + 1, text.size()));
    }
    return ErrorAt(source_, 1,
                   "this is neither JSON nor CSV with a header; start the entries with the line "
                   "domain,vcpu,release,deadline,wcet");
  }

 private:
  absl::Status Unknown(absl::string_view kind, absl::string_view title, size_t line,
                       const std::vector<std::string>& known) const {
    if (NamesAUnit(title)) {
      return ErrorAt(source_, line,
                     absl::StrCat("the ", kind, " ", Quoted(title),
                                  " would not be applied; put the unit in each time or its title, "
                                  "such as 4ms or deadline_us"));
    }
    return ErrorAt(
        source_, line,
        absl::StrCat("the ", kind, " ", Quoted(title), " is unknown; ", SuggestWord(title, known)));
  }

  absl::Status StartRow(size_t line) {
    if (layout_.rows.size() == SS_MAX_CYCLE) {
      return ErrorAt(source_, line, absl::StrCat("a table has at most ", SS_MAX_CYCLE, " entries"));
    }
    layout_.rows.push_back({.line = line, .values = {}});
    return absl::OkStatus();
  }

  // A setting goes to the table, anything else to the newest row.
  absl::Status Put(const Field& field, absl::string_view text, size_t line) {
    const TableValue value = {.text = std::string(Trimmed(text)), .unit = field.unit, .line = line};
    if (field.name.empty() || value.text.empty()) return absl::OkStatus();
    if (IsSetting(field)) {
      (field.name == "cycle" ? layout_.cycles : layout_.slots).push_back(value);
    } else if (!layout_.rows.back().values.emplace(field.name, value).second) {
      return ErrorAt(source_, line, absl::StrCat("the ", field.name, " is given twice; keep one"));
    }
    return absl::OkStatus();
  }

  absl::Status PutJson(const Field& field, const JsonValue& value) {
    if (!field.name.empty() && (!value.items.empty() || value.kind == JsonValue::Kind::kBool)) {
      return ErrorAt(source_, value.line,
                     absl::StrCat(field.name, " must be a number or a string"));
    }
    return Put(field, value.text, value.line);
  }

  absl::Status AddJsonRows(const JsonValue& entries) {
    if (entries.kind != JsonValue::Kind::kArray) {
      return ErrorAt(source_, entries.line, "the entries must be a list in [ ]");
    }
    for (const JsonValue& entry : entries.items) {
      if (entry.kind != JsonValue::Kind::kObject) {
        return ErrorAt(source_, entry.line, "an entry must be an object in { }");
      }
      SS_RETURN_IF_ERROR(StartRow(entry.line));
      for (const JsonValue& member : entry.items) {
        const std::optional<Field> field = FieldOf(member.key);
        if (!field) return Unknown("key", member.key, member.line, KnownFields());
        SS_RETURN_IF_ERROR(PutJson(*field, member));
      }
    }
    return absl::OkStatus();
  }

  static bool IsHeader(absl::string_view line, char separator) {
    const auto cells = CsvReader(line, separator, "", 0).Next();
    return cells.ok() && !absl::StartsWith(line, "#") &&
           absl::c_count_if(*cells, [](const std::string& cell) {
             const std::optional<Field> field = FieldOf(cell);
             return field && !field->name.empty() && !IsSetting(field);
           }) >= 3;
  }

  // Above the header, "cycle,20" or "# slot: 500us" is a setting, and all else is a title.
  absl::Status ReadTitleLine(absl::string_view text, size_t line) {
    const auto bare = [](absl::string_view part) {
      constexpr absl::string_view kPadding = "#\",;| \t";
      part.remove_prefix(std::min(part.find_first_not_of(kPadding), part.size()));
      return part.substr(0, part.find_last_not_of(kPadding) + 1);
    };
    const std::pair<absl::string_view, absl::string_view> parts =
        absl::StrSplit(bare(text), absl::MaxSplits(absl::ByAnyChar(":=,;|\t"), 1));
    const absl::string_view title = bare(parts.first);
    const absl::string_view value = bare(parts.second);
    // "Unit: boiler 2" is only a title.
    if (NamesAUnit(title) && IsTimeUnit(value)) return Unknown("setting", title, line, {});
    const std::optional<Field> field = FieldOf(title);
    return IsSetting(field) ? Put(*field, value, line) : absl::OkStatus();
  }

  absl::Status AddCsvRows(CsvReader reader) {
    const size_t header_line = reader.line();
    SS_ASSIGN_OR_RETURN(const std::vector<std::string> titles, reader.Next());
    std::vector<Field> columns;
    for (const std::string& title : titles) {
      const std::optional<Field> field = FieldOf(title);
      if (!field) return Unknown("column", title, header_line, KnownFields());
      columns.push_back(*field);
    }
    while (reader.HasNext()) {
      const size_t line = reader.line();
      SS_ASSIGN_OR_RETURN(const std::vector<std::string> cells, reader.Next());
      if (cells.empty()) continue;
      if (cells.size() > columns.size()) {
        return ErrorAt(source_, line,
                       absl::StrCat("this row has ", cells.size(), " cells under ", columns.size(),
                                    " titles; put quotes round a cell that holds the separator"));
      }
      SS_RETURN_IF_ERROR(StartRow(line));
      for (size_t i = 0; i < cells.size(); ++i) {
        if (!columns[i].name.empty() && IsFormulaError(cells[i])) {
          return ErrorAt(source_, line,
                         absl::StrCat(columns[i].name, " ", Quoted(cells[i]),
                                      " is a formula's error; mend the spreadsheet"));
        }
        SS_RETURN_IF_ERROR(Put(columns[i], cells[i], line));
      }
    }
    return absl::OkStatus();
  }

  absl::string_view source_;
  TableLayout layout_;
};

}  // namespace

absl::StatusOr<TableLayout> ReadTableLayout(absl::string_view text, absl::string_view source) {
  const absl::string_view content = Trimmed(text);
  if (content.empty()) return ErrorAt(source, 0, "it is empty");
  const bool json = absl::StrContains("{[/", content.front());
  return json ? LayoutReader(source).FromJson(text) : LayoutReader(source).FromCsv(text);
}

}  // namespace slotshift
