#include "orchestrator-client/slotctl/text.h"

#include <algorithm>
#include <iostream>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "report/names.h"
#include "reservation/text/terminal.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {

void TextTable::Add(const std::vector<std::string>& cells) {
  std::vector<std::string>& row = rows_.emplace_back(rows_.front().size());
  for (size_t i = 0; i < row.size(); ++i) row[i] = report::Contained(Printable(cells.at(i)));
}

std::vector<std::string> TextTable::Lines() const {
  std::vector<std::string> lines(rows_.size());
  for (size_t column = 0; column < rows_.front().size(); ++column) {
    absl::string_view title = rows_.front()[column];
    const bool to_right = absl::ConsumePrefix(&title, ">");
    absl::ConsumePrefix(&title, "~");
    size_t width = 0;
    for (size_t row = 1; row < rows_.size(); ++row) {
      width = std::max(width, report::DisplayWidth(rows_[row][column]));
    }
    if (width == 0) continue;
    width = std::max(width, title.size());
    for (size_t row = 0; row < rows_.size(); ++row) {
      const absl::string_view cell = row == 0 ? title : rows_[row][column];
      const std::string padding(width - report::DisplayWidth(std::string(cell)), ' ');
      absl::StrAppend(&lines[row], to_right ? padding : "", cell, to_right ? "" : padding, "  ");
    }
  }
  for (std::string& line : lines) absl::StripTrailingAsciiWhitespace(&line);
  return lines;
}

void TextTable::Print() const {
  for (const std::string& line : Lines()) std::cout << line << "\n";
}

void TextTable::PrintFitted() const {
  constexpr size_t kShortestLabel = 8;
  const std::vector<std::string>& titles = rows_.front();
  const size_t column =
      std::ranges::find_if(titles, [](const auto& title) { return title.starts_with('~'); }) -
      titles.begin();
  size_t table_width = 0;
  for (const std::string& line : Lines()) {
    table_width = std::max(table_width, report::DisplayWidth(line));
  }
  std::set<std::string> cells;
  size_t width = 0;
  for (size_t row = 1; row < rows_.size(); ++row) {
    width = std::max(width, report::DisplayWidth(*cells.insert(rows_[row].at(column)).first));
  }
  const size_t excess = table_width - std::min(table_width, ScreenWidth());
  const auto labels =
      report::DistinctLabels(cells, std::max(width - std::min(width, excess), kShortestLabel));
  TextTable fitted = *this;
  for (size_t row = 1; row < rows_.size(); ++row) {
    fitted.rows_[row][column] = labels.at(rows_[row][column]);
  }
  fitted.Print();
}

void Say(absl::string_view line) { std::cout << report::Contained(Printable(line)) << "\n"; }

size_t SayWrapped(absl::string_view text, size_t indent) {
  const std::string lines =
      Wrapped(report::Contained(Printable(text)), ScreenWidth(), indent) + "\n";
  std::cout << lines;
  return std::ranges::count(lines, '\n');
}

void Note(absl::string_view note) {
  PrintError("slotctl: note: " + report::Contained(Printable(note)));
}

void Warn(absl::string_view warning) {
  PrintError("slotctl: warning: " + report::Contained(Printable(warning)));
}

std::string RoughShare(uint64_t ppm) {
  return FormatUtilization(ppm < 1000 ? ppm : (ppm + 500) / 1000 * 1000);
}

std::string RoughTime(absl::Duration duration) {
  if (duration < absl::ZeroDuration()) return "-" + RoughTime(-duration);
  if (duration >= absl::Minutes(2))
    return absl::FormatDuration(absl::Trunc(duration, absl::Seconds(1)));
  absl::Duration step = absl::Nanoseconds(1);
  while (duration >= 1000 * step) step *= 10;
  return FormatTimeSpan(absl::Floor(duration + step / 2, step));
}

std::string Bar(uint64_t part, uint64_t whole, size_t width) {
  const size_t filled = whole == 0 ? 0 : std::min(width, (part * width + whole - 1) / whole);
  return absl::StrCat("[", std::string(filled, '#'), std::string(width - filled, '.'), "]");
}

}  // namespace slotshift::client
