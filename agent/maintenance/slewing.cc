#include "agent/maintenance/slewing.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "kmod/uapi/slotshift.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

constexpr char kOutOfPhase[] = "phase";
// A budget that must be there in time, such as an event's or a table's, is shorter by this much.
constexpr int64_t kFastestPpm = 1024;
constexpr int kPartsOfMargin = 8;

struct Pace {
  int64_t fast_ppm = SLOTSHIFT_MAX_SLEW_PPM;
  int64_t slow_ppm = SLOTSHIFT_MAX_SLEW_PPM;
};

Pace SafePace(const Snapshot& node) {
  if (node.holdings.vcpus().empty()) return {};
  absl::Duration longest_job;
  for (const auto& [id, job] : node.records.jobs()) {
    longest_job = std::max(
        longest_job, absl::Nanoseconds(job.deadline_monotonic_ns() - job.accepted_monotonic_ns()));
  }
  absl::Duration longest_wait = longest_job;
  for (const auto& [id, held] : node.holdings.vcpus()) {
    longest_wait = std::max(longest_wait, absl::Microseconds(held.spec.latency_us));
  }
  // In coarse steps, so that it seldom changes.
  const auto within = [&](absl::Duration time) -> int64_t {
    return std::bit_floor<uint32_t>(
        std::clamp<int64_t>(node.margin() * kWholeCorePpm / kPartsOfMargin / time, 1, kFastestPpm));
  };
  return {within(longest_job), within(longest_wait)};
}

// After this time every core's plan repeats, so a step of its length is none.
absl::Duration CommonCycle(const Snapshot& node) {
  uint64_t slots = 1;
  for (const auto& [core, load] : node.holdings.loads()) {
    slots = std::lcm(slots, load.cycle_slots());
    if (slots > UINT32_MAX) return absl::InfiniteDuration();
  }
  return node.grid().slot * static_cast<int64_t>(slots);
}

}  // namespace

void SlewTowardsTai(Book& book, const Snapshot& node) {
  const absl::StatusOr<absl::Duration> step = book.engine->FollowClock();
  // If the engine is gone, reconciling says so.
  if (!step.ok()) return;
  const absl::Duration cycle = CommonCycle(node);
  const absl::Duration rest = *step % cycle;
  const absl::Duration behind = rest < absl::ZeroDuration() ? rest + cycle : rest;
  const absl::Duration ahead = rest > absl::ZeroDuration() ? cycle - rest : -rest;
  const Pace pace = SafePace(node);
  const bool hurries = behind / pace.fast_ppm <= ahead / pace.slow_ppm;
  const int64_t ppm = hurries ? pace.fast_ppm : pace.slow_ppm;
  const absl::Duration way = hurries ? behind : ahead;
  // A slew may be under way, which a second step has just made needless.
  if (rest != absl::ZeroDuration() || book.notes.problems.contains(kOutOfPhase)) {
    book.engine->Slew(node.grid().origin + (hurries ? -way : way), ppm).IgnoreError();
  }
  book.notes.SetProblem(
      kOutOfPhase,
      rest == absl::ZeroDuration()
          ? ""
          : absl::StrCat(
                "the clock was stepped, so the slots are ",
                FormatTimeSpan(absl::Ceil(std::min(behind, ahead), absl::Microseconds(1))),
                " out of phase with TAI; they are being brought back, which takes another ",
                absl::FormatDuration(absl::Ceil(way * kWholeCorePpm / ppm, absl::Seconds(1)))));
}

}  // namespace slotshift::agent
