#include "reservation/text/units.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <optional>
#include <vector>

#include "absl/numeric/int128.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr int64_t kMicrosecondNs = 1000;
constexpr int64_t kMillisecondNs = 1000 * kMicrosecondNs;
constexpr int64_t kSecondNs = 1000 * kMillisecondNs;
constexpr int64_t kHourNs = 3600 * kSecondNs;
constexpr int64_t kLongestHours = 24000;
constexpr size_t kMostDigits = 24;

struct TimeUnit {
  const char* name;
  int64_t length_ns;
};
constexpr std::array<TimeUnit, 10> kTimeUnits = {{{"ns", 1},
                                                  {"us", kMicrosecondNs},
                                                  {"usec", kMicrosecondNs},
                                                  {"ms", kMillisecondNs},
                                                  {"msec", kMillisecondNs},
                                                  {"s", kSecondNs},
                                                  {"sec", kSecondNs},
                                                  {"m", 60 * kSecondNs},
                                                  {"min", 60 * kSecondNs},
                                                  {"h", kHourNs}}};

// The exact number digits / scale, and what follows it.
struct Quantity {
  absl::uint128 digits = 0;
  absl::uint128 scale = 1;
  std::string unit;
  // Written like 5.000 or 5,000, which is five in some locales and five thousand in others.
  bool point_may_group = false;
  bool comma_may_group = false;
  // Both readings of such a number, spelled so that neither is ambiguous.
  std::vector<std::string> readings;
};

absl::Status BadValue(absl::string_view text, absl::string_view problem) {
  return absl::InvalidArgumentError(absl::StrCat(Quoted(text), " ", Printable(problem)));
}

absl::string_view TakeDigits(absl::string_view& rest) {
  const absl::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789"));
  rest.remove_prefix(digits.size());
  return digits;
}

// Spaces may group its thousands, as in "12 500".
std::string TakeWholePart(absl::string_view& rest) {
  std::string whole(TakeDigits(rest));
  if (whole.empty() || whole.size() > 3) return whole;
  for (absl::string_view after = rest; absl::ConsumePrefix(&after, " "); rest = after) {
    const absl::string_view group = TakeDigits(after);
    if (group.size() != 3) break;
    absl::StrAppend(&whole, group);
  }
  return whole;
}

// The power of ten in "e-3", as programs and spreadsheets print it.
std::optional<int> TakeExponent(absl::string_view& rest) {
  absl::string_view after = rest;
  if (!absl::ConsumePrefix(&after, "e")) return std::nullopt;
  const bool negative = !absl::ConsumePrefix(&after, "+") && absl::ConsumePrefix(&after, "-");
  int power = 0;
  if (!absl::SimpleAtoi(TakeDigits(after), &power)) return std::nullopt;
  rest = after;
  return negative ? -power : power;
}

absl::StatusOr<Quantity> ParseQuantity(absl::string_view text, absl::string_view fix) {
  const std::string folded = Folded(text);
  absl::string_view rest = folded;
  if (absl::StartsWith(rest, "-")) return BadValue(text, absl::StrCat("is negative; ", fix));
  absl::ConsumePrefix(&rest, "+");
  const std::string whole = TakeWholePart(rest);
  const bool comma = absl::ConsumePrefix(&rest, ",");
  const absl::string_view fraction =
      comma || absl::ConsumePrefix(&rest, ".") ? TakeDigits(rest) : "";
  const size_t count = whole.size() + fraction.size();
  if (count == 0) return BadValue(text, absl::StrCat("is not a number; ", fix));
  const std::optional<int> exponent = TakeExponent(rest);
  if (count + std::abs(exponent.value_or(0)) > kMostDigits) {
    return BadValue(text, absl::StrCat("has too many digits; ", fix));
  }
  const bool may_group =
      !exponent && fraction.size() == 3 && !whole.empty() && whole.size() <= 3 && whole[0] != '0';
  Quantity quantity;
  (comma ? quantity.comma_may_group : quantity.point_may_group) = may_group;
  if (may_group) {
    const absl::string_view decimals = fraction.substr(0, fraction.find_last_not_of('0') + 1);
    quantity.readings = {absl::StrCat(whole, fraction, rest),
                         absl::StrCat(whole, decimals.empty() ? "" : ".", decimals, rest)};
  }
  for (const char digit : absl::StrCat(whole, fraction)) {
    quantity.digits = quantity.digits * 10 + (digit - '0');
  }
  for (size_t i = 0; i < fraction.size(); ++i) quantity.scale *= 10;
  for (int power = exponent.value_or(0); power > 0; --power) quantity.digits *= 10;
  for (int power = exponent.value_or(0); power < 0; ++power) quantity.scale *= 10;
  quantity.unit = absl::StrReplaceAll(absl::StripAsciiWhitespace(rest), {{"µ", "u"}, {"μ", "u"}});
  return quantity;
}

// Suggests those spellings that would be taken, or else gives the general fix.
template <typename Taken>
std::string Advice(const std::vector<std::string>& spellings, const Taken& taken,
                   absl::string_view fix) {
  constexpr size_t kMostSuggestions = 2;
  std::vector<std::string> good;
  for (const std::string& spelling : spellings) {
    if (good.size() < kMostSuggestions && taken(spelling)) good.push_back(spelling);
  }
  return good.empty() ? std::string(fix) : "write " + Listed(good, "or");
}

template <typename Taken>
absl::Status Ambiguous(absl::string_view text, const Quantity& number, const Taken& taken,
                       absl::string_view fix) {
  return BadValue(
      text, absl::StrCat("is ambiguous, since its ", number.comma_may_group ? "comma" : "point",
                         " may group thousands; ", Advice(number.readings, taken, fix)));
}

// False for a reading such as 1.234, which has no plainer spelling.
bool IsPlain(absl::string_view spelling) {
  const absl::StatusOr<Quantity> number = ParseQuantity(spelling, "");
  return number.ok() && number->readings.empty();
}

// value / scale in decimals, where scale is a power of ten.
std::string ExactDecimal(int64_t value, int64_t scale) {
  std::string text = absl::StrCat(value / scale);
  if (value % scale == 0) return text;
  absl::StrAppend(&text, ".", absl::StrCat(scale + value % scale).substr(1));
  text.erase(text.find_last_not_of('0') + 1);
  return text;
}

}  // namespace

absl::StatusOr<uint32_t> ParseUtilization(absl::string_view text) {
  constexpr absl::string_view kFix = "write a share of one core, such as 20% or 0.2";
  SS_ASSIGN_OR_RETURN(const Quantity share, ParseQuantity(text, kFix));
  if (share.comma_may_group) {
    const auto is_valid = [](const auto& one) { return ParseUtilization(one).ok(); };
    return Ambiguous(text, share, is_valid, kFix);
  }
  const bool percent = share.unit == "%";
  if (!percent && !share.unit.empty()) {
    return BadValue(text, absl::StrCat("is not a share; ", kFix));
  }
  const absl::uint128 scale = percent ? share.scale * 100 : share.scale;
  if (share.digits == 0) return BadValue(text, absl::StrCat("is zero; ", kFix));
  if (share.digits > scale * (percent ? 1 : 100)) {
    return BadValue(text, "is more than a whole core; write at most 100%, which is per vCPU");
  }
  if (share.digits > scale) {
    return BadValue(text, absl::StrCat("is ambiguous without a percent sign; write ", Folded(text),
                                       "% or a fraction of at most 1"));
  }
  return static_cast<uint32_t>((share.digits * kWholeCorePpm + scale - 1) / scale);
}

absl::StatusOr<absl::Duration> ParseDuration(absl::string_view text, DurationRange usable) {
  const std::string fix = usable.most == absl::InfiniteDuration()
                              ? "write a duration such as 10ms or 500us"
                              : absl::StrCat("write a duration from ", FormatTimeSpan(usable.least),
                                             " to ", FormatTimeSpan(usable.most));
  const auto taken = [&](const std::string& spelling) {
    const absl::StatusOr<absl::Duration> time = ParseDuration(spelling);
    return time.ok() && *time >= usable.least && *time <= usable.most;
  };
  SS_ASSIGN_OR_RETURN(const Quantity time, ParseQuantity(text, fix));
  if (time.unit.empty()) {
    const std::string number = Folded(text);
    return BadValue(
        text, "has no unit; " + Advice({number + "ms", number + "us", number + "s"}, taken, fix));
  }
  if (time.comma_may_group) return Ambiguous(text, time, taken, fix);
  const auto* unit = std::find_if(kTimeUnits.begin(), kTimeUnits.end(),
                                  [&](const TimeUnit& known) { return time.unit == known.name; });
  if (unit == kTimeUnits.end()) {
    return BadValue(text, absl::StrCat("does not end in ns, us, ms, s, min or h; ", fix));
  }
  const absl::uint128 length_ns = time.digits * unit->length_ns / time.scale;
  if (length_ns > kLongestHours * kHourNs) {
    return BadValue(text, absl::StrCat("is too long; write at most ", kLongestHours, "h"));
  }
  return absl::Nanoseconds(static_cast<int64_t>(length_ns));
}

absl::StatusOr<int64_t> ParseInteger(absl::string_view text, int64_t least, int64_t most) {
  const std::string fix = absl::StrCat("write a whole number from ", least, " to ", most);
  const std::string folded = Folded(text);
  const bool negative = least < 0 && absl::StartsWith(folded, "-");
  SS_ASSIGN_OR_RETURN(const Quantity number,
                      ParseQuantity(negative ? folded.substr(1) : text, fix));
  if (number.unit.empty() && !number.readings.empty()) {
    const auto taken = [&](const std::string& one) {
      return !negative && IsPlain(one) && ParseInteger(one, least, most).ok();
    };
    return Ambiguous(text, number, taken, fix);
  }
  if (!number.unit.empty() || number.digits % number.scale != 0) {
    return BadValue(text, absl::StrCat("is not a whole number; ", fix));
  }
  const auto value = static_cast<absl::int128>(number.digits / number.scale) * (negative ? -1 : 1);
  if (value < least || value > most) return BadValue(text, absl::StrCat("is out of range; ", fix));
  return static_cast<int64_t>(value);
}

absl::StatusOr<double> ParseDecimal(absl::string_view text, double least, double most) {
  const std::string fix = absl::StrCat("write a number from ", least, " to ", most);
  SS_ASSIGN_OR_RETURN(const Quantity number, ParseQuantity(text, fix));
  if (!number.unit.empty()) return BadValue(text, absl::StrCat("is not a plain number; ", fix));
  if (number.comma_may_group) {
    const auto taken = [&](const std::string& one) { return ParseDecimal(one, least, most).ok(); };
    return Ambiguous(text, number, taken, fix);
  }
  const double value = static_cast<double>(number.digits) / static_cast<double>(number.scale);
  if (value < least || value > most) return BadValue(text, absl::StrCat("is out of range; ", fix));
  return value;
}

absl::StatusOr<bool> ParseBool(absl::string_view text) {
  const std::string word = Folded(text);
  if (word == "true" || word == "yes" || word == "on" || word == "1") return true;
  if (word == "false" || word == "no" || word == "off" || word == "0") return false;
  return BadValue(text, "is neither true nor false; write one of the two");
}

std::string FormatUtilization(uint32_t ppm) { return ExactDecimal(ppm, kWholeCorePpm / 100) + "%"; }

std::string FormatTimeSpan(absl::Duration duration) {
  if (duration < absl::ZeroDuration()) return "-" + FormatTimeSpan(-duration);
  const int64_t length_ns = absl::ToInt64Nanoseconds(duration);
  if (length_ns >= kSecondNs || length_ns == 0) return ExactDecimal(length_ns, kSecondNs) + "s";
  if (length_ns >= kMillisecondNs) return ExactDecimal(length_ns, kMillisecondNs) + "ms";
  if (length_ns >= kMicrosecondNs) return ExactDecimal(length_ns, kMicrosecondNs) + "us";
  return absl::StrCat(length_ns, "ns");
}

}  // namespace slotshift
