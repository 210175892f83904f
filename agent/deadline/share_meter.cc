#include "agent/deadline/share_meter.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "agent/engine/slot_grid.h"
#include "agent/host/proc.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

// In a window this long, the bound gives away at most a tenth of a busy guest's share.
constexpr int kPeriodsInWindow = 20;
// Losing one part in so many is a broken promise, as in the module.
constexpr int kBrokenParts = 50;

}  // namespace

absl::StatusOr<ThreadReading> ReadThread(pid_t thread) {
  constexpr char kHalts[] = "voluntary_ctxt_switches";
  ThreadReading reading;
  reading.before_monotonic = ReadClock(CLOCK_MONOTONIC);
  SS_ASSIGN_OR_RETURN(const std::string before, ReadTaskFile(thread, "status"));
  SS_ASSIGN_OR_RETURN(const std::string times, ReadTaskFile(thread, "schedstat"));
  SS_ASSIGN_OR_RETURN(const std::string after, ReadTaskFile(thread, "status"));
  reading.after_monotonic = ReadClock(CLOCK_MONOTONIC);

  const std::pair<std::string, std::string> words = absl::StrSplit(times, ' ');
  int64_t ran_ns = 0;
  int64_t waited_ns = 0;
  if (!absl::SimpleAtoi(words.first, &ran_ns) || !absl::SimpleAtoi(words.second, &waited_ns) ||
      !absl::SimpleAtoi(StatusField(before, kHalts), &reading.halts_before) ||
      !absl::SimpleAtoi(StatusField(after, kHalts), &reading.halts_after)) {
    return absl::InternalError(absl::StrCat("/proc does not give the times of thread ", thread));
  }
  reading.runnable = StatusField(after, "State").starts_with('R');
  reading.ran = absl::Nanoseconds(ran_ns);
  reading.waited = absl::Nanoseconds(waited_ns);
  return reading;
}

ShareMeter::ShareMeter(const Share& share, const ThreadReading& first)
    : share_(share),
      ran_at_first_(first.ran),
      now_{first, first.ran + first.waited, {}},
      window_start_(now_) {}

void ShareMeter::Add(const ThreadReading& reading, uint32_t speed_ppm) {
  const ThreadReading last = std::exchange(now_.reading, reading);
  now_.work += (reading.ran - last.ran) * speed_ppm / kWholeCorePpm;
  // A starved thread's wait never ends, so only the clock tells of it.
  if (last.runnable && reading.halts_after == last.halts_before) {
    now_.runnable += reading.before_monotonic - last.after_monotonic;
  }
  now_.runnable = std::max(now_.runnable, reading.ran + reading.waited);
  // A wait from before the share began has ended two periods later.
  if (last.before_monotonic < share_.start_monotonic + 2 * share_.period) window_start_ = now_;
}

std::optional<BrokenPromise> ShareMeter::Judge() {
  const absl::Duration shortest = kPeriodsInWindow * share_.period;
  const absl::Duration end = now_.reading.after_monotonic;
  if (end - window_start_.reading.after_monotonic <= shortest) return std::nullopt;
  const Totals start = std::exchange(window_start_, now_);

  const auto stretches = now_.reading.halts_after - start.reading.halts_before + 1;
  const absl::Duration served =
      now_.runnable - start.runnable - stretches * 2 * (share_.period - share_.budget);
  const absl::Duration due = served * absl::FDivDuration(share_.budget, share_.period);
  const absl::Duration ran = now_.reading.ran - start.reading.ran;
  const absl::Duration work = now_.work - start.work;
  const absl::Duration lost = due - work;
  // Linux may not have counted the budget that is being used right now.
  if (due <= absl::ZeroDuration() || lost <= due / kBrokenParts + share_.budget) {
    return std::nullopt;
  }
  const double speed = ran > absl::ZeroDuration() ? absl::FDivDuration(work, ran) : 1;
  return BrokenPromise{
      .end_monotonic = end,
      .interval = shortest,
      .due = due,
      .lost = lost,
      .speed_ppm = static_cast<uint32_t>(std::lround(speed * kWholeCorePpm)),
      .missed = {},
      .wait = {},
      .latency = {},
      .cause = ran - work >= lost / 2 ? BrokenPromise::kFrequency : BrokenPromise::kUnknown,
      .thread = {}};
}

}  // namespace slotshift::agent
