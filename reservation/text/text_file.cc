#include "reservation/text/text_file.h"

#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <string_view>
#include <system_error>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr absl::string_view kUtf8Mark = "\xef\xbb\xbf";

size_t LineAfter(absl::string_view text) { return 1 + std::count(text.begin(), text.end(), '\n'); }

// The one that is named for these bytes. iconv takes the byte order from the mark.
std::string NamedEncoding(absl::string_view bytes, const TextOptions& options) {
  using std::string_view_literals::operator""sv;
  for (const auto& [mark, name] : {std::pair("\xef\xbb\xbf"sv, "UTF-8"),
                                   {"\xff\xfe\0\0"sv, "UTF-32"},
                                   {"\0\0\xfe\xff"sv, "UTF-32"},
                                   {"\xff\xfe"sv, "UTF-16"},
                                   {"\xfe\xff"sv, "UTF-16"}}) {
    if (absl::StartsWith(bytes, {mark.data(), mark.size()})) return name;
  }
  if (!options.encoding.empty()) return options.encoding;
  // A file that declares UTF-16 in single bytes was converted after it was written.
  const absl::string_view declared = DeclaredEncoding(bytes);
  return std::string(declared.empty() || absl::StartsWithIgnoreCase(declared, "utf") ? "UTF-8"
                                                                                     : declared);
}

absl::StatusOr<std::string> ConvertToUtf8(std::string bytes, const std::string& encoding,
                                          absl::string_view source) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return ErrorAt(source, 0,
                   absl::StrCat("the encoding ", Quoted(encoding),
                                " is unknown; use one that `iconv -l` lists, or save as UTF-8"));
  }
  const absl::Cleanup closer = [&] { iconv_close(converter); };
  std::string text(4 * bytes.size() + 4, '\0');
  char* in = bytes.data();
  char* out = text.data();
  size_t in_left = bytes.size();
  size_t out_left = text.size();
  const bool whole = iconv(converter, &in, &in_left, &out, &out_left) != SIZE_MAX &&
                     iconv(converter, nullptr, nullptr, &out, &out_left) != SIZE_MAX;
  text.resize(text.size() - out_left);
  if (whole) return text;
  return ErrorAt(source, LineAfter(text),
                 absl::StrCat("the byte ", Printable({in, std::min<size_t>(in_left, 1)}),
                              " is not ", Printable(encoding),
                              "; save the file as UTF-8, or convert it from its code page, as with "
                              "`iconv -f cp1252 -t utf-8`"));
}

absl::Status CannotRead(absl::string_view source) {
  return ErrorAt(source, 0, "cannot read it: " + std::generic_category().message(errno));
}

}  // namespace

absl::string_view DeclaredEncoding(absl::string_view text) {
  if (!absl::StartsWith(text, "<?xml ")) return "";
  const absl::string_view declaration = text.substr(0, text.find("?>"));
  const size_t quote = declaration.find_first_of("\"'", declaration.find("encoding"));
  if (quote == absl::string_view::npos) return "";
  const absl::string_view rest = declaration.substr(quote + 1);
  return rest.substr(0, rest.find_first_of("\"'"));
}

std::string SourceName(const std::string& path) { return path == "-" ? "standard input" : path; }

absl::Status ErrorAt(absl::string_view source, size_t line, absl::string_view problem) {
  return absl::InvalidArgumentError(
      absl::StrCat(Printable(source), line == 0 ? "" : absl::StrCat(":", line), ": ", problem));
}

absl::StatusOr<std::string> DecodeText(absl::string_view bytes, absl::string_view source,
                                       const TextOptions& options) {
  if (bytes.size() > options.max_bytes) {
    return ErrorAt(source, 0,
                   absl::StrCat("it is larger than the limit of ", options.max_bytes, " bytes"));
  }
  if (absl::StartsWith(bytes, "PK\3\4")) {
    return ErrorAt(source, 0, "this is a workbook or a zip archive; save it as text, such as CSV");
  }
  SS_ASSIGN_OR_RETURN(const std::string converted,
                      ConvertToUtf8(std::string(bytes), NamedEncoding(bytes, options), source));
  bytes = converted;
  while (absl::ConsumePrefix(&bytes, kUtf8Mark)) {
  }
  // DOS tools end a file with Ctrl-Z.
  absl::ConsumeSuffix(&bytes, "\x1a");
  std::string text = absl::StrReplaceAll(bytes, {{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}});
  if (const size_t zero = text.find('\0'); zero != std::string::npos) {
    return ErrorAt(source, LineAfter(text.substr(0, zero)),
                   "there is a zero byte, so this is not text, or is UTF-16 without a byte-order "
                   "mark; save it as UTF-8");
  }
  return text;
}

absl::StatusOr<std::string> ReadTextFile(const std::string& path, const TextOptions& options) {
  const std::string source = SourceName(path);
  const int file = path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return CannotRead(source);
  const absl::Cleanup closer = [&] { close(file); };
  std::string bytes;
  std::array<char, 65536> block{};
  while (bytes.size() <= options.max_bytes) {
    const ssize_t count = read(file, block.data(), block.size());
    if (count == 0) break;
    if (count < 0 && errno != EINTR) return CannotRead(source);
    if (count > 0) bytes.append(block.data(), count);
  }
  return DecodeText(bytes, source, options);
}

}  // namespace slotshift
