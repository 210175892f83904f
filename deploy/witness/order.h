// What to measure: KEY=VALUE words from the command line or the serial port.
// docs/reference/witness.md lists them.
#pragma once

#include <stdint.h>

enum Mode { kSpin, kHalt, kLoad, kTick, kWait };

struct Order {
  enum Mode mode;
  int64_t start_ns;   // when the first window opens; 0: at once
  int64_t window_ms;  // its length
  int64_t windows;    // how many; 0: until the next order
  int64_t lead_ms;    // how long to behave likewise before and after a window
  int64_t sleep_us;   // kHalt: how long each halt lasts; kTick: the timer's period
  int64_t every_us;   // kHalt: wake at this fixed rate instead; 0: do not
  int64_t split_us;   // kSpin: list the runs between gaps of at least this; 0: do not
};

// Changes the fields that text names. Returns the fault, or NULL.
const char* ParseOrder(const char* text, struct Order* order);
