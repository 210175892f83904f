#include "reservation/text/terminal.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace slotshift {
namespace {

constexpr size_t kUsualWidth = 80;
constexpr size_t kLeastWidth = 40;
// Where CLI11 begins what it says of an option. On a narrow screen that goes below the option.
constexpr size_t kHelpColumn = 30;
constexpr size_t kNarrowHelpColumn = 6;
constexpr size_t kLeastWidthForColumns = 60;

size_t WidthOf(int fd) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment.
  const char* columns = std::getenv("COLUMNS");
  size_t width = 0;
  if (winsize size = {}; columns == nullptr || !absl::SimpleAtoi(columns, &width)) {
    width = ioctl(fd, TIOCGWINSZ, &size) == 0 ? size.ws_col : 0;
  }
  return width == 0 ? kUsualWidth : std::max(width, kLeastWidth);
}

// Never too few: only a character of three or four bytes can be wide.
size_t ColumnsOf(char byte) {
  const auto code = static_cast<unsigned char>(byte);
  if (code >= 0xe0) return 2;
  return (code & 0xc0) == 0x80 ? 0 : 1;
}

// Where a line that begins with `text` ends. A word is cut only if it fills the line.
size_t LineEnd(absl::string_view text, size_t width, bool& in_quotes) {
  std::optional<size_t> space;
  std::optional<size_t> quoted_space;
  size_t end = 0;
  bool quoted = in_quotes;
  for (size_t used = 0; end < text.size(); ++end) {
    if (text[end] == ' ' && end > 0 && text[end - 1] != ' ') (quoted ? quoted_space : space) = end;
    if (text[end] == '`') quoted = !quoted;
    if ((used += ColumnsOf(text[end])) > width) break;
  }
  if (end < text.size()) end = space.value_or(quoted_space.value_or(end));
  in_quotes ^= std::ranges::count(text.substr(0, end), '`') % 2 != 0;
  return end;
}

std::string WrappedHelpLine(absl::string_view line, size_t width, bool is_example) {
  if (is_example && line.size() > width) {
    return absl::StrReplaceAll(Wrapped(line, width - 2, 4), {{"\n", " \\\n"}});
  }
  const bool in_columns =
      !is_example && line.size() > kHelpColumn && absl::StartsWith(line, "  ") &&
      line[kHelpColumn - 1] == ' ' &&
      (line[2] != '-' || line[kHelpColumn - 2] == ' ' || absl::ascii_isupper(line[kHelpColumn]));
  if (!in_columns) return Wrapped(line, width, absl::StartsWith(line, " ") ? 4 : 0);
  if (width >= kLeastWidthForColumns) return Wrapped(line, width, kHelpColumn);
  const absl::string_view name = absl::StripTrailingAsciiWhitespace(line.substr(0, kHelpColumn));
  return absl::StrCat(
      name, name.empty() ? "" : "\n",
      Wrapped(absl::StrCat(std::string(kNarrowHelpColumn, ' '), line.substr(kHelpColumn)), width,
              kNarrowHelpColumn));
}

}  // namespace

size_t ScreenWidth() { return WidthOf(STDOUT_FILENO); }

std::string Wrapped(absl::string_view text, size_t width, size_t indent) {
  indent = std::min(indent, width / 2);
  std::string lines;
  bool in_quotes = false;
  for (size_t room = width;; room = width - indent) {
    const size_t end = LineEnd(text, room, in_quotes);
    absl::StrAppend(&lines, text.substr(0, end));
    text = absl::StripLeadingAsciiWhitespace(text.substr(end));
    if (text.empty()) return lines;
    absl::StrAppend(&lines, "\n", std::string(indent, ' '));
  }
}

void PrintError(absl::string_view message) {
  const bool for_people = isatty(STDERR_FILENO) != 0;
  for (const absl::string_view line : absl::StrSplit(message, '\n', absl::SkipEmpty())) {
    std::cerr << (for_people ? Wrapped(line, WidthOf(STDERR_FILENO), 2) : std::string(line)) + "\n";
  }
}

std::string WrappedHelp(absl::string_view help) {
  const size_t width = ScreenWidth();
  std::string lines;
  bool in_examples = false;
  for (const absl::string_view line :
       absl::StrSplit(absl::StripTrailingAsciiWhitespace(help), '\n')) {
    if (!absl::StartsWith(line, " ")) in_examples = line == "Examples:";
    absl::StrAppend(&lines, WrappedHelpLine(line, width, in_examples), "\n");
  }
  return lines;
}

}  // namespace slotshift
