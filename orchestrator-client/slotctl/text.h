// Output for people.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/time/time.h"

namespace slotshift::client {

// Columns as wide as their content. A title that starts with ">" aligns its column to the right.
// A column whose cells are all empty is left out. Cells are made printable.
class TextTable {
 public:
  explicit TextTable(std::vector<std::string> titles) : rows_{std::move(titles)} {}

  // One cell for each title.
  void Add(const std::vector<std::string>& cells);
  void Print() const;
  // Shortens the cells of the column whose title starts with "~", as far as the screen needs it.
  void PrintFitted() const;

 private:
  std::vector<std::string> Lines() const;

  std::vector<std::vector<std::string>> rows_;
};

// One printable line on standard output.
void Say(absl::string_view line);
// The same, wrapped to the screen, with all lines but the first indented. Returns how many.
size_t SayWrapped(absl::string_view text, size_t indent = 0);

// "slotctl: note: ..." and "slotctl: warning: ..." on standard error.
void Note(absl::string_view note);
void Warn(absl::string_view warning);
template <typename Range>
void WarnOfAll(const Range& warnings) {
  for (const std::string& warning : warnings) Warn(warning);
}

// To a tenth of a percent, and to three digits.
std::string RoughShare(uint64_t ppm);
std::string RoughTime(absl::Duration duration);

// "[#####.....]", filled by part / whole.
std::string Bar(uint64_t part, uint64_t whole, size_t width);

}  // namespace slotshift::client
