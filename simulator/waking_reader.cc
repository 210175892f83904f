#include "simulator/waking_reader.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::sim {
namespace {

// About a tick.
constexpr double kShortestSlots = 0.001;
constexpr double kLongestSlots = 100'000'000;

absl::StatusOr<bool> ReadIsImmediate(const JsonFields& fields) {
  if (!fields.Has("wakeup")) return true;
  SS_ASSIGN_OR_RETURN(const std::string word, fields.Text("wakeup"));
  const std::vector<std::string> known = {"immediate", "slot"};
  if (std::ranges::count(known, Folded(word)) > 0) return Folded(word) == known.front();
  return fields.Error("wakeup",
                      absl::StrCat(Quoted(word), " is unknown; ", SuggestWord(word, known)));
}

absl::StatusOr<double> ReadWakeTime(const JsonFields& fields, const char* key, uint64_t start,
                                    uint64_t end) {
  SS_ASSIGN_OR_RETURN(const double time, ReadSlots(fields, key, 0, kLongestSlots));
  if (time >= static_cast<double>(start) && time < static_cast<double>(end)) return time;
  return fields.Error(key, absl::StrFormat("%.12g is outside the job's window, [%d, %d); a wake-up "
                                           "is a time in the run, not one after the release",
                                           time, start, end));
}

absl::Status ReadRhythm(const JsonFields& fields, uint64_t start, uint64_t end, Waking& waking) {
  if (fields.Has("wake_at")) return fields.Error("wake_at", "give it or \"wake_every\", not both");
  SS_ASSIGN_OR_RETURN(waking.every, ReadSlots(fields, "wake_every", kShortestSlots, kLongestSlots));
  waking.first = static_cast<double>(start);
  if (!fields.Has("wake_first")) return absl::OkStatus();
  SS_ASSIGN_OR_RETURN(waking.first, ReadWakeTime(fields, "wake_first", start, end));
  return absl::OkStatus();
}

absl::Status ReadTimes(const JsonFields& fields, uint64_t start, uint64_t end, Waking& waking) {
  SS_ASSIGN_OR_RETURN(const std::vector<JsonFields> times, fields.List("wake_at", kMostWakeups));
  for (const JsonFields& time : times) {
    SS_ASSIGN_OR_RETURN(waking.at.emplace_back(), ReadWakeTime(time, "", start, end));
  }
  std::ranges::sort(waking.at);
  return absl::OkStatus();
}

}  // namespace

std::vector<std::string> WithWakingKeys(std::vector<std::string> keys) {
  keys.insert(keys.end(), {"wake_every", "wake_first", "wake_at", "run_for", "wakeup"});
  return keys;
}

absl::StatusOr<std::optional<Waking>> ReadWaking(const JsonFields& fields, uint64_t start,
                                                 uint64_t end) {
  Waking waking;
  SS_ASSIGN_OR_RETURN(waking.immediate, ReadIsImmediate(fields));
  if (fields.Has("wake_every")) {
    SS_RETURN_IF_ERROR(ReadRhythm(fields, start, end, waking));
  } else if (fields.Has("wake_first")) {
    return fields.Error("wake_first", "it needs \"wake_every\"");
  } else if (fields.Has("wake_at")) {
    SS_RETURN_IF_ERROR(ReadTimes(fields, start, end, waking));
  } else if (fields.Has("run_for")) {
    return fields.Error("run_for", R"(say when the guest wakes, with "wake_every" or "wake_at")");
  } else {
    return std::nullopt;
  }
  SS_ASSIGN_OR_RETURN(waking.run_for, ReadSlots(fields, "run_for", kShortestSlots, kLongestSlots));
  return waking;
}

absl::StatusOr<double> ReadSlots(const JsonFields& fields, const char* key, double least,
                                 double most) {
  SS_ASSIGN_OR_RETURN(const std::string text, fields.Text(key));
  const absl::StatusOr<double> slots = ParseDecimal(text, least, most);
  if (slots.ok()) return *slots;
  return fields.Error(key, absl::StrCat(slots.status().message(), ", in slots"));
}

}  // namespace slotshift::sim
