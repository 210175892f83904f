// What goes on inside a vCPU. Times are in ticks.
//
// Each wake-up brings work, and the guest halts when all of it is done. Work that comes while it is
// still busy waits its turn, so a guest that asks for more than its budget ends up never halting.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "simulator/grid.h"
#include "simulator/result.h"
#include "simulator/waking.h"

namespace slotshift::sim {

class Guest {
 public:
  // Without `waking` it never halts. That must outlive it. It does not wake from `end` on.
  Guest(const std::optional<Waking>& waking, Grid grid, uint32_t full_mhz, uint64_t end);

  // Whether the scheduler is told when it halts and wakes.
  bool is_watched() const { return waking_ != nullptr && waking_->immediate; }
  bool is_runnable() const { return waking_ == nullptr || waking_->busy || work_ > 0; }
  // SS_NEVER after the last.
  uint64_t NextWakeup() const;
  // When it would halt if it ran from `now` on, or SS_NEVER.
  uint64_t HaltsAt(uint64_t now, uint32_t mhz) const;

  // Takes the work of the next wake-up. True if it was halted.
  bool Wake();
  // It has the core for a stretch that ends by HaltsAt(). True if it has now halted.
  bool Run(const Stretch& stretch);
  // It will spend so long on getting back in.
  void Preempt(uint64_t switch_ticks);
  // The ticks that it has spent on that since the last call.
  uint64_t TakeSwitching() { return std::exchange(untold_switching_, 0); }
  void RunOutOfBudget() { ++usage_.exhaustions; }
  // Its job, or the run, is over.
  void End(uint64_t at);

  Usage TakeUsage() { return std::move(usage_); }

 private:
  const Waking* waking_;
  Grid grid_;
  uint32_t full_mhz_;
  uint64_t end_;
  uint64_t next_wakeup_ = 0;
  // In MHz x ticks.
  uint64_t work_ = 0;
  uint64_t switch_ticks_ = 0;
  uint64_t untold_switching_ = 0;
  Usage usage_;
};

}  // namespace slotshift::sim
