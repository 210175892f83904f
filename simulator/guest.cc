#include "simulator/guest.h"

#include <algorithm>

namespace slotshift::sim {
namespace {

// More than any run can do, and far from wrapping.
constexpr uint64_t kMostWork = uint64_t{1} << 62;

}  // namespace

Guest::Guest(const std::optional<Waking>& waking, Grid grid, uint32_t full_mhz, uint64_t end)
    : waking_(waking ? &*waking : nullptr), grid_(grid), full_mhz_(full_mhz), end_(end) {}

uint64_t Guest::NextWakeup() const {
  const std::optional<double> slots =
      waking_ == nullptr ? std::nullopt : waking_->Time(next_wakeup_);
  const uint64_t time = slots ? grid_.NearestTicks(*slots) : SS_NEVER;
  return time < end_ ? time : SS_NEVER;
}

uint64_t Guest::HaltsAt(uint64_t now, uint32_t mhz) const {
  return work_ == 0 ? SS_NEVER : now + switch_ticks_ + (work_ + mhz - 1) / mhz;
}

bool Guest::Wake() {
  const uint64_t now = NextWakeup();
  if (now == SS_NEVER) return false;
  const bool was_halted = !is_runnable();
  ++next_wakeup_;
  if (waking_->busy) return false;
  if (was_halted) usage_.bursts.push_back({.woke = now});
  work_ = std::min(kMostWork, work_ + grid_.NearestTicks(waking_->run_for) * full_mhz_);
  return was_halted;
}

bool Guest::Run(const Stretch& stretch) {
  if (!is_runnable()) return false;
  const uint64_t switching = std::min(switch_ticks_, stretch.ticks());
  switch_ticks_ -= switching;
  usage_.switching += switching;
  untold_switching_ += switching;
  usage_.used += stretch.ticks();
  if (waking_ == nullptr || waking_->busy) return false;

  Burst& burst = usage_.bursts.back();
  burst.started = std::min(burst.started, stretch.start);
  work_ -= std::min(work_, (stretch.ticks() - switching) * stretch.mhz);
  if (work_ == 0) burst.halted = stretch.end;
  return work_ == 0;
}

void Guest::Preempt(uint64_t switch_ticks) {
  if (is_runnable()) switch_ticks_ += switch_ticks;
}

void Guest::End(uint64_t at) {
  end_ = std::min(end_, at);
  if (work_ == 0) return;
  work_ = 0;
  Burst& burst = usage_.bursts.back();
  burst.started = std::min(burst.started, end_);
  burst.halted = end_;
}

}  // namespace slotshift::sim
