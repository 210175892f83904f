// The virtual counter, with an origin from KVM.
#include "deploy/witness/clock.h"

#include "deploy/witness/arm64/counter.h"

enum { kFractionBits = 32 };

static uint64_t tick_length;  // in nanoseconds, with kFractionBits
static int64_t origin_ns;

static int64_t TicksToNs(uint64_t ticks) {
  return (int64_t)((unsigned __int128)ticks * tick_length >> kFractionBits);
}

int64_t SetClock(void) {
  struct HostTime host;
  // The host has changed its clock source since boot, so nothing vouches for this clock.
  if (!AskHostTime(&host)) return kSecondNs;
  const int64_t old_ns = origin_ns;
  tick_length = ((uint64_t)kSecondNs << kFractionBits) / TicksPerSecond();
  origin_ns = host.ns - TicksToNs(host.ticks);
  return origin_ns > old_ns ? origin_ns - old_ns : old_ns - origin_ns;
}

int64_t NowNs(void) { return origin_ns + TicksToNs(ReadTicks()); }
