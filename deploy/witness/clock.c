#include "deploy/witness/clock.h"

#include "deploy/witness/processor.h"

int64_t SleepUntil(int64_t time_ns) {
  for (;;) {
    const int64_t now_ns = NowNs();
    if (now_ns >= time_ns) return now_ns;
    Halt(time_ns - now_ns < kSecondNs ? time_ns - now_ns : kSecondNs);
  }
}
