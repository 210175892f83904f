#include "deploy/witness/order.h"

#include <stdbool.h>
#include <stddef.h>

static bool EndsWord(char c) { return c == '\0' || c == ' ' || c == '\t'; }

// Moves past prefix, if the text begins with it.
static bool Take(const char** text, const char* prefix) {
  const char* rest = *text;
  while (*prefix) {
    if (*rest++ != *prefix++) return false;
  }
  *text = rest;
  return true;
}

static bool TakeNumber(const char** text, int64_t least, int64_t most, int64_t* number) {
  const char* const first = *text;
  for (*number = 0; **text >= '0' && **text <= '9'; ++*text) {
    if (*number >= INT64_MAX / 10) return false;
    *number = *number * 10 + (**text - '0');
  }
  return *text != first && EndsWord(**text) && *number >= least && *number <= most;
}

static const char* TakeMode(const char** text, enum Mode* mode) {
  static const char* const kNames[] = {
      [kSpin] = "spin", [kHalt] = "halt", [kLoad] = "load", [kTick] = "tick", [kWait] = "wait"};
  for (*mode = kSpin; *mode <= kWait; ++*mode) {
    if (Take(text, kNames[*mode]) && EndsWord(**text)) return NULL;
  }
  return "mode is spin, halt, load, tick or wait";
}

static const char* TakeWord(const char** text, struct Order* order) {
  const struct {
    const char* key;
    int64_t* value;
    int64_t least, most;
    const char* fault;
  } fields[] = {
      {"start_ns=", &order->start_ns, 0, INT64_MAX / 2, "start_ns is nanoseconds since 1970"},
      {"window_ms=", &order->window_ms, 1, 3600000, "window_ms is 1 to 3600000"},
      {"windows=", &order->windows, 0, 1000000, "windows is 0 to 1000000"},
      {"lead_ms=", &order->lead_ms, 0, 60000, "lead_ms is 0 to 60000"},
      {"sleep_us=", &order->sleep_us, 1, 1000000, "sleep_us is 1 to 1000000"},
      {"every_us=", &order->every_us, 0, 1000000, "every_us is 0 to 1000000"},
      {"split_us=", &order->split_us, 0, 1000000, "split_us is 0 to 1000000"},
  };
  if (Take(text, "mode=")) return TakeMode(text, &order->mode);
  for (size_t i = 0; i < sizeof fields / sizeof fields[0]; ++i) {
    if (!Take(text, fields[i].key)) continue;
    if (!TakeNumber(text, fields[i].least, fields[i].most, fields[i].value)) return fields[i].fault;
    return NULL;
  }
  return "the keys are mode, start_ns, window_ms, windows, lead_ms, sleep_us, every_us and "
         "split_us";
}

const char* ParseOrder(const char* text, struct Order* order) {
  const char* fault = NULL;
  while (*text && !fault) {
    if (EndsWord(*text)) {
      ++text;
    } else {
      fault = TakeWord(&text, order);
    }
  }
  return fault;
}
