// Users' words: comparing them, and showing them safely.
#pragma once

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace slotshift {

// Without the spaces around it, no-break and zero-width ones included.
absl::string_view Trimmed(absl::string_view text);

// For comparing keywords and reading numbers: trimmed, in lower case, and with full-width
// characters and odd spaces turned into ASCII.
std::string Folded(absl::string_view text);

// A key or a column's title, in lower case with single underscores between its words:
// "Release (ms)" gives "release_ms".
std::string FieldName(absl::string_view text);

// With control characters and broken UTF-8 escaped, so that it cannot steer a terminal.
std::string Printable(absl::string_view text);

// For messages: printable, in double quotes, and cut short if it is long.
std::string Quoted(absl::string_view text);

// The known word that this one is probably a typo of, or null.
const std::string* ClosestWord(absl::string_view word, const std::vector<std::string>& known);

// The fix for a word that is not among the known ones: `did you mean "latency"?` if one is close,
// and else `use a, b or c`.
std::string SuggestWord(absl::string_view word, const std::vector<std::string>& known);

// "a, b or c", with the conjunction "or".
std::string Listed(const std::vector<std::string>& words, absl::string_view conjunction);

// "1 slot", "2 slots".
std::string Counted(size_t count, absl::string_view noun);

bool IsUtf8(absl::string_view text);

}  // namespace slotshift
