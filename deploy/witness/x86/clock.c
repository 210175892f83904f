// kvmclock: the TSC, with the scale and the origin that KVM gives it.
#include "deploy/witness/clock.h"

#include "deploy/witness/x86/msr.h"

enum { kWallClockMsr = 0x4b564d00, kSystemTimeMsr = 0x4b564d01 };

// KVM writes both; the layouts are in the kernel's Documentation/virt/kvm/x86/msr.rst.
static volatile struct {
  uint32_t version;  // odd during an update
  uint32_t padding;
  uint64_t tsc;
  uint64_t time_ns;
  uint32_t multiplier;
  int8_t shift;
} __attribute__((aligned(32))) scale;

static volatile struct {
  uint32_t version;
  uint32_t seconds;
  uint32_t nanoseconds;
} wall_clock;

static int64_t origin_ns;

static int64_t ReadOriginNs(void) {
  WriteMsr(kWallClockMsr, (uintptr_t)&wall_clock);
  return (int64_t)wall_clock.seconds * kSecondNs + wall_clock.nanoseconds;
}

// KVM subtracts two clocks for the origin, and older kernels can be preempted between the two.
static int64_t MedianOriginNs(void) {
  const int64_t a = ReadOriginNs();
  const int64_t b = ReadOriginNs();
  const int64_t c = ReadOriginNs();
  const int64_t low = a < b ? a : b;
  const int64_t high = a < b ? b : a;
  if (c < low) return low;
  return c > high ? high : c;
}

int64_t SetClock(void) {
  const int64_t old_ns = origin_ns;
  WriteMsr(kSystemTimeMsr, (uintptr_t)&scale | 1);
  origin_ns = MedianOriginNs();
  return origin_ns > old_ns ? origin_ns - old_ns : old_ns - origin_ns;
}

int64_t NowNs(void) {
  for (;;) {
    const uint32_t version = scale.version;
    uint64_t ticks;
    __asm__ volatile("lfence; rdtsc" : "=A"(ticks) : : "memory");
    ticks -= scale.tsc;
    ticks = scale.shift < 0 ? ticks >> -scale.shift : ticks << scale.shift;
    const uint64_t multiplier = scale.multiplier;
    const uint64_t time_ns =
        scale.time_ns + (ticks >> 32) * multiplier + ((ticks & UINT32_MAX) * multiplier >> 32);
    if (version % 2 == 0 && version == scale.version) return origin_ns + (int64_t)time_ns;
  }
}
