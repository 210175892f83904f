// The virtual counter of the generic timer, and KVM's word on what time it stands for.
#pragma once

#include <stdbool.h>
#include <stdint.h>

static inline uint64_t ReadTicks(void) {
  uint64_t ticks;
  // Without the barrier it could be read before the work ahead of it is done.
  __asm__ volatile("isb; mrs %0, cntvct_el0" : "=r"(ticks) : : "memory");
  return ticks;
}

static inline uint64_t TicksPerSecond(void) {
  uint64_t rate;
  __asm__("mrs %0, cntfrq_el0" : "=r"(rate));
  return rate;
}

// One instant, by the host's CLOCK_REALTIME and by the counter.
struct HostTime {
  int64_t ns;
  uint64_t ticks;
};

// False unless this is a KVM guest whose host keeps its time by the same counter.
bool AskHostTime(struct HostTime* time);
