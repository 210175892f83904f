#include "reservation/text/words.h"

#include <algorithm>
#include <array>
#include <clocale>
#include <cstdint>
#include <cuchar>
#include <numeric>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace slotshift {
namespace {

constexpr std::array kSpaces = {" ",      "\f",     "\v",     "\t",     "\n",     "\r",
                                "\u00a0", "\u2009", "\u200b", "\u202f", "\u3000", "\ufeff"};
constexpr size_t kLongestQuote = 80;

struct Character {
  // Empty unless the bytes are UTF-8.
  std::optional<char32_t> code;
  absl::string_view bytes;
};

// Removes and returns the first character, or else one byte, whatever the user's locale is.
Character TakeCharacter(absl::string_view& text) {
  static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const locale_t users = uselocale(utf8);
  std::mbstate_t state = {};
  char32_t code = 0;
  const size_t length = std::mbrtoc32(&code, text.data(), text.size(), &state);
  uselocale(users);
  const bool valid = length <= text.size() && code <= U'\U0010ffff';
  const absl::string_view bytes = text.substr(0, valid ? std::max<size_t>(length, 1) : 1);
  text.remove_prefix(bytes.size());
  return {valid ? std::optional(code) : std::nullopt, bytes};
}

size_t EditDistance(absl::string_view a, absl::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

bool IsUtf8(absl::string_view text) {
  while (!text.empty()) {
    if (!TakeCharacter(text).code) return false;
  }
  return true;
}

absl::string_view Trimmed(absl::string_view text) {
  const auto take_space = [&](const char* space) {
    return absl::ConsumePrefix(&text, space) || absl::ConsumeSuffix(&text, space);
  };
  while (std::any_of(kSpaces.begin(), kSpaces.end(), take_space)) {
  }
  return text;
}

std::string Folded(absl::string_view text) {
  constexpr uint32_t kFullWidthOffset = 0xfee0;
  std::string folded;
  for (text = Trimmed(text); !text.empty();) {
    const Character character = TakeCharacter(text);
    const char32_t code = character.code.value_or(0);
    if (code >= '!' + kFullWidthOffset && code <= '~' + kFullWidthOffset) {
      folded += static_cast<char>(code - kFullWidthOffset);
    } else {
      absl::StrAppend(&folded, Trimmed(character.bytes).empty() ? " " : character.bytes);
    }
  }
  absl::AsciiStrToLower(&folded);
  return folded;
}

std::string FieldName(absl::string_view text) {
  const std::string folded = Folded(text);
  return absl::StrJoin(absl::StrSplit(folded, absl::ByAnyChar(" _-()[]"), absl::SkipEmpty()), "_");
}

std::string Printable(absl::string_view text) {
  std::string shown;
  while (!text.empty()) {
    const Character character = TakeCharacter(text);
    const char32_t code = character.code.value_or(0);
    if (code >= 0x20 && (code < 0x7f || code >= 0xa0)) {
      absl::StrAppend(&shown, character.bytes);
      continue;
    }
    for (const uint8_t byte : character.bytes) {
      absl::StrAppend(&shown, "\\x", absl::Hex(byte, absl::kZeroPad2));
    }
  }
  return shown;
}

std::string Quoted(absl::string_view text) {
  absl::string_view rest = text;
  while (!rest.empty() && text.size() - rest.size() < kLongestQuote) TakeCharacter(rest);
  text.remove_suffix(rest.size());
  return absl::StrCat("\"", Printable(text), rest.empty() ? "\"" : "...\"");
}

const std::string* ClosestWord(absl::string_view word, const std::vector<std::string>& known) {
  const std::string folded = Folded(word.substr(0, kLongestQuote));
  const std::string* closest = nullptr;
  size_t least = SIZE_MAX;
  for (const std::string& candidate : known) {
    const bool shortened = folded.size() >= 3 && absl::StartsWith(candidate, folded);
    const size_t distance = EditDistance(folded, candidate);
    if (distance < least && (shortened || distance <= (candidate.size() > 4 ? 2 : 1))) {
      closest = &candidate;
      least = distance;
    }
  }
  return closest;
}

std::string SuggestWord(absl::string_view word, const std::vector<std::string>& known) {
  if (const std::string* closest = ClosestWord(word, known)) {
    return absl::StrCat("did you mean \"", *closest, "\"?");
  }
  return "use " + Listed(known, "or");
}

std::string Listed(const std::vector<std::string>& words, absl::string_view conjunction) {
  if (words.size() < 2) return absl::StrJoin(words, "");
  return absl::StrCat(absl::StrJoin(words.begin(), words.end() - 1, ", "), " ", conjunction, " ",
                      words.back());
}

std::string Counted(size_t count, absl::string_view noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

}  // namespace slotshift
