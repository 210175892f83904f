// A clock that keeps running while the vCPU does not. Times are the host's CLOCK_REALTIME,
// so that witnesses can share a window and be compared with the host's schedule.
#pragma once

#include <stdint.h>

enum { kSecondNs = 1000000000 };

// Starts the clock, or aligns it with the host's again. Returns how far off it had been.
int64_t SetClock(void);

int64_t NowNs(void);

// Halts until time_ns, and returns the time of waking.
int64_t SleepUntil(int64_t time_ns);
