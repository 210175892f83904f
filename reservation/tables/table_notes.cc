#include "reservation/tables/table_notes.h"

#include <algorithm>
#include <array>
#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "absl/algorithm/container.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

// "major time frame length".
constexpr size_t kMostTitleWords = 4;

bool IsOneOf(const std::string& word, std::initializer_list<absl::string_view> words) {
  return absl::c_linear_search(words, word);
}

bool IsNumber(absl::string_view word) { return !word.empty() && absl::ascii_isdigit(word[0]); }

// Without the marks of comments, headings and empty cells.
absl::string_view Bare(absl::string_view text) {
  constexpr absl::string_view kPadding = "#*/`\",;| \t";
  text = Trimmed(text);
  text.remove_prefix(std::min(text.find_first_not_of(kPadding), text.size()));
  return Trimmed(text.substr(0, text.find_last_not_of(kPadding) + 1));
}

// Finds the settings in a sentence, from left to right.
class Sentence {
 public:
  Sentence(absl::string_view text, size_t line) : text_(text), line_(line), words_(WordsOf(text)) {
    for (size_t at = 0; at < words_.size();) at = ReadFrom(at);
  }

  // Those of field kUnsupported cannot be obeyed.
  const std::vector<TableValue>& settings() const { return settings_; }
  // It speaks of a unit, but not plainly of one for all times.
  bool has_unclear_unit() const { return has_unclear_unit_; }
  // It has words that belong to no setting.
  bool has_unread_words() const { return has_unread_words_; }

 private:
  std::string Word(size_t at) const { return at < words_.size() ? words_[at] : ""; }

  bool HasAnyOf(std::initializer_list<absl::string_view> wanted) const {
    return absl::c_any_of(words_, [&](const std::string& word) { return IsOneOf(word, wanted); });
  }

  // The longest run of words from here that is a title with a meaning. Moves past it.
  std::optional<Title> TakeTitle(size_t& at) const {
    if (!IsOneOf(Word(at),
                 {"major",   "minor",       "hyper",      "time",        "cycle",  "maf",
                  "mtf",     "hyperperiod", "slot",       "slots",       "tick",   "ticks",
                  "quantum", "timebase",    "resolution", "granularity", "unit",   "processor",
                  "cpu",     "core",        "plan",       "mode",        "period", "frame",
                  "offset",  "phase",       "every",      "repeat",      "repeats"})) {
      return std::nullopt;
    }
    for (size_t count = std::min(kMostTitleWords, words_.size() - at); count > 0; --count) {
      Title title = ReadTitle(absl::StrJoin(&words_[at], &words_[at] + count, " "));
      if (IsOneOf(title.text, {"slots", "ticks"})) title.field = Field::kSlot;
      if (IsIgnored(title.field) || (count > 1 && title.field == Field::kUnsupported)) continue;
      at += count;
      return title;
    }
    return std::nullopt;
  }

  // A number, with its unit if it has one. Moves past it.
  std::string TakeQuantity(size_t& at) const {
    if (!IsNumber(Word(at))) return "";
    const std::string number = Word(at++);
    const std::optional<std::string> unit = UnitNamed(Word(at));
    if (!unit && !IsOneOf(Word(at), {"hz", "khz", "mhz", "min"})) return number;
    ++at;
    return absl::StrCat(number, " ", unit.value_or(Word(at - 1)));
  }

  bool Add(Title title, const std::string& quantity) {
    const bool has_unit = absl::StrContains(quantity, ' ') || !title.unit.empty();
    const bool label = title.field == Field::kProcessor || title.field == Field::kPlan;
    // "slot 3" and "phase 2" only count things, and "a 2 ms plan" names none.
    if (quantity.empty() || (label && has_unit)) return false;
    if (!has_unit && !label && !IsOneOf(title.text, {"period", "offset", "repeat", "every"}) &&
        title.field != Field::kCycle) {
      return false;
    }
    if (!IsSetting(title.field) || title.field == Field::kUnit) title.field = Field::kUnsupported;
    settings_.push_back({.title = std::move(title), .text = quantity, .line = line_});
    return true;
  }

  void ReadUnit(size_t at, const std::string& unit) {
    const bool of_some = absl::c_any_of(words_, [](const std::string& word) {
      return IsOneOf(word,
                     {"not",      "except",   "unless",    "but",    "was",     "were",  "release",
                      "releases", "deadline", "deadlines", "wcet",   "wcets",   "start", "starts",
                      "end",      "duration", "durations", "period", "periods", "budget"});
    });
    const bool of_cycle = HasAnyOf({"cycle", "frame"}) && settings_.empty() && !IsBracketed(at);
    const bool of_all = HasAnyOf({"time", "times", "timing", "timings", "values", "numbers", "all",
                                  "everything", "unit", "units"}) ||
                        words_.size() <= 2 || IsBracketed(at);
    if (of_all && !of_some && !of_cycle) {
      settings_.push_back({.title = {Field::kUnit, "unit"}, .text = unit, .line = line_});
    } else {
      has_unclear_unit_ = true;
    }
  }

  bool IsBracketed(size_t at) const {
    const std::string folded = Folded(text_);
    return absl::c_any_of(std::array{"(", "[", "(in "}, [&](const char* opening) {
      return absl::StrContains(folded, opening + words_[at]) ||
             (words_[at] == "us" && (absl::StrContains(folded, absl::StrCat(opening, "µs")) ||
                                     absl::StrContains(folded, absl::StrCat(opening, "μs"))));
    });
  }

  // Returns where to go on.
  size_t ReadFrom(size_t start) {
    // As in "1 tick = 250us".
    if (Word(start) == "1" && IsOneOf(Word(start + 1), {"tick", "slot"})) return start + 1;
    size_t at = start;
    if (const std::optional<Title> title = TakeTitle(at)) {
      while (IsOneOf(Word(at), {"is", "of", "lasts", "equals"})) ++at;
      if (Add(*title, TakeQuantity(at))) return at;
    }
    at = start;
    if (const std::string quantity = TakeQuantity(at); absl::StrContains(quantity, ' ')) {
      // "times in 0.1 ms", "timescale: 1ms".
      const bool scales = HasAnyOf(
          {"times", "values", "units", "multiples", "steps", "scale", "timescale", "clock"});
      if (IsOneOf(Word(at), {"per", "a"})) ++at;
      size_t after = at;
      const std::optional<Title> title = TakeTitle(after);
      // In "cycle 20ms, slot 1ms" the second title has a value of its own.
      if (title && !IsNumber(Word(after)) && Add(*title, quantity)) return after;
      has_unclear_unit_ |= scales || (start > 0 && Word(start - 1) == "in" && HasAnyOf({"time"}));
      has_unread_words_ = true;
      return at;
    }
    has_unread_words_ |= !IsOneOf(words_[start], {"the", "a", "and", "with"});
    const std::optional<std::string> unit = UnitNamed(words_[start]);
    // "second", "US" and "MS" are also words of English.
    const bool led = start > 0 && IsOneOf(words_[start - 1], {"in", "are", "unit", "units", "time",
                                                              "times", "as", "count"});
    if (unit && !IsOneOf(words_[start], {"second", "slot", "tick"})) {
      const bool plain = !IsOneOf(words_[start], {"s", "us", "ms", "sec", "slots", "ticks"});
      if (led || plain || IsBracketed(start) || words_.size() == 1) {
        ReadUnit(start, *unit);
      } else if (start + 1 == words_.size() && *unit != "slots" && *unit != "s") {
        has_unclear_unit_ = true;
      }
    }
    if ((words_[start] == "relative" && HasAnyOf({"deadline", "deadlines"})) ||
        (IsOneOf(words_[start], {"twice", "times"}) && Word(start + 1) == "per")) {
      settings_.push_back({{Field::kUnsupported, words_[start]}, "", line_});
    }
    has_unclear_unit_ |= Word(start) == "in" && IsOneOf(Word(start + 1), {"minutes", "cycles"});
    return start + 1;
  }

  absl::string_view text_;
  size_t line_;
  std::vector<std::string> words_;
  std::vector<TableValue> settings_;
  bool has_unclear_unit_ = false;
  bool has_unread_words_ = false;
};

absl::Status UnclearUnit(absl::string_view note, size_t line, const TableLayout& layout) {
  return layout.Error(line, absl::StrCat("the note ", Quoted(note),
                                         " leaves unclear what a bare number counts; put the unit "
                                         "in each time or its title, such as 4ms or deadline_us"));
}

absl::Status ReadSentence(absl::string_view note, size_t line, TableLayout& layout) {
  constexpr size_t kLongestNote = 4096;
  if (note.size() > kLongestNote) {
    return layout.Error(line, absl::StrCat("a note may have at most ", kLongestNote, " bytes"));
  }
  const Sentence sentence(note, line);
  if (sentence.has_unclear_unit()) layout.DoubtBareNumbers(UnclearUnit(note, line, layout));
  if (sentence.has_unread_words()) layout.PassOver(note, line);
  for (const TableValue& setting : sentence.settings()) {
    if (setting.title.field == Field::kUnsupported) {
      return layout.Error(
          line, absl::StrCat("in the note ", Quoted(note), ", ", Quoted(setting.title.text), " ",
                             WhyUnsupported(setting.title.text)));
    }
    layout.Set(setting);
  }
  if (sentence.settings().empty() && !WordsOf(note).empty()) layout.Ignore("note", note, line);
  return absl::OkStatus();
}

// Whether this is the whole of the setting's value, and not the start of a sentence.
bool IsPlainValue(const Title& title, absl::string_view value) {
  const std::vector<std::string> words = WordsOf(value);
  if (words.empty()) return false;
  if (title.field == Field::kUnit) return UnitNamed(value).has_value();
  if (title.field == Field::kProcessor || title.field == Field::kPlan) {
    const Sentence sentence(value, 0);
    return sentence.settings().empty() && !sentence.has_unclear_unit();
  }
  return ParseDuration(absl::StrCat(value, "s")).ok() || (IsNumber(words[0]) && words.size() <= 2);
}

// "Plan B" and "Degraded mode", as headings are written.
std::optional<TableValue> PlanHeading(absl::string_view note, size_t line) {
  const std::vector<absl::string_view> words = absl::StrSplit(note, ' ', absl::SkipEmpty());
  for (size_t i = 0; words.size() == 2 && i < 2; ++i) {
    const Title title = ReadTitle(words[i]);
    if (title.field != Field::kPlan || !IsPlainValue(title, words[1 - i])) continue;
    return TableValue{.title = title, .text = std::string(words[1 - i]), .line = line};
  }
  return std::nullopt;
}

}  // namespace

absl::Status ReadSetting(const Title& title, absl::string_view value, size_t line,
                         TableLayout& layout) {
  const std::vector<std::string> words = WordsOf(value);
  // "Unit: boiler 2" is only a title, but a time unit that is not known cannot be passed over.
  const bool is_title = title.field == Field::kUnit && WordsOf(title.text).size() == 1 &&
                        !words.empty() && !IsNumber(words[0]) && !UnitNamed(value) &&
                        !IsOneOf(words[0], {"min", "minutes", "cycles"});
  if (is_title) return ReadSentence(absl::StrCat(title.text, ": ", value), line, layout);
  layout.Set({.title = title, .text = std::string(value), .line = line});
  return absl::OkStatus();
}

absl::Status ReadNote(absl::string_view text, size_t line, TableLayout& layout) {
  const absl::string_view note = Bare(text);
  // A spreadsheet's hint at its separator.
  if (absl::StartsWithIgnoreCase(note, "sep=")) return absl::OkStatus();
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(note, absl::MaxSplits(absl::ByAnyChar(":=,;|\t"), 1));
  const absl::string_view value = Bare(parts.second);
  const Title title = ReadTitle(Bare(parts.first));
  const bool has_unit_key = title.field == Field::kUnit && !value.empty();
  if (IsSetting(title.field) && (has_unit_key || IsPlainValue(title, value))) {
    return ReadSetting(title, value, line, layout);
  }
  if (const std::optional<TableValue> heading = PlanHeading(note, line); heading && value.empty()) {
    layout.Set(*heading);
    return absl::OkStatus();
  }
  // Such as "tick rate: 4000" and "processors: 2", but neither "Release: 2.1" nor "Core 1: 5 VMs".
  const std::vector<std::string> words = WordsOf(title.text);
  if ((title.field == Field::kUnsupported || title.field == Field::kPeriod) && words.size() <= 3 &&
      absl::c_none_of(words, IsNumber) && !absl::StartsWith(words[0], "release") &&
      IsNumber(value)) {
    return layout.Unsupported("setting", title.text, line);
  }
  return ReadSentence(note, line, layout);
}

absl::Status CheckRemark(absl::string_view text, size_t line, TableLayout& layout) {
  TableLayout alone(layout.source());
  SS_RETURN_IF_ERROR(ReadSentence(text, line, alone));
  layout.DoubtBareNumbers(alone.doubt());
  if (alone.settings().empty() && alone.sections() == 0) return absl::OkStatus();
  return layout.Error(line, absl::StrCat("the remark ", Quoted(text),
                                         " would change the entry's meaning; put that in a column "
                                         "or a key of its own, or reword it"));
}

}  // namespace slotshift
