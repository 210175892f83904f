// Work is counted in loops of a fixed length, and valued at the fastest pace seen since boot. So
// the work falls when the vCPU is stopped, when an interrupt steals time, and when the core is
// slow.
#include "deploy/witness/measure.h"

#include "deploy/witness/clock.h"
#include "deploy/witness/processor.h"
#include "deploy/witness/serial.h"
#include "deploy/witness/uart.h"

enum { kMostRuns = 4096, kPaceSampleNs = 10000, kUsNs = 1000, kMsNs = 1000000 };

struct Window {
  int64_t start_ns, end_ns, lead_ns;
};

// A stretch of the window without a long gap.
struct Run {
  int64_t start_ns, end_ns;
  uint64_t loops;
};

struct Spin {
  uint64_t loops;
  // The loops that nothing interrupted.
  uint32_t smooth_loops;
  uint64_t smooth_ns;
  int64_t longest_gap_ns;
  uint32_t run_count;  // may exceed kMostRuns
  struct Run runs[kMostRuns];
};

static uint32_t fastest_loop_ps = UINT32_MAX;

static int64_t Min(int64_t a, int64_t b) { return a < b ? a : b; }
static int64_t Max(int64_t a, int64_t b) { return a > b ? a : b; }
static uint64_t WorkUs(uint64_t loops) { return Divide(loops * fastest_loop_ps, 1000000); }
static uint64_t CeilUs(int64_t ns) { return Divide(ns + kUsNs - 1, kUsNs); }

static void NotePace(int64_t now_ns) {
  static int64_t since_ns;
  static uint32_t loops;
  const int64_t elapsed_ns = now_ns - since_ns;
  ++loops;
  if (elapsed_ns >= 0 && elapsed_ns < kPaceSampleNs) return;
  if (elapsed_ns > 0 && elapsed_ns < kMsNs) {
    fastest_loop_ps = Min(fastest_loop_ps, (uint32_t)elapsed_ns * 1000 / loops);
  }
  since_ns = now_ns;
  loops = 0;
}

static void NoteRun(struct Spin* spin, int64_t now_ns, bool after_gap) {
  if (after_gap || spin->run_count == 0) {
    if (spin->run_count < kMostRuns) spin->runs[spin->run_count] = (struct Run){now_ns, 0, 0};
    ++spin->run_count;
  }
  if (spin->run_count > kMostRuns) return;
  spin->runs[spin->run_count - 1].end_ns = now_ns;
  ++spin->runs[spin->run_count - 1].loops;
}

// Not inlined: a shorter copy of the loop would set a pace that the measured one cannot reach.
__attribute__((noinline)) static void SpinUntil(int64_t start_ns, int64_t end_ns, int64_t split_ns,
                                                struct Spin* spin) {
  spin->loops = spin->longest_gap_ns = spin->run_count = 0;
  spin->smooth_ns = spin->smooth_loops = 0;
  for (int64_t last_ns = start_ns;;) {
    Work();
    const int64_t now_ns = NowNs();
    const int64_t gap_ns = Min(now_ns, end_ns) - last_ns;
    spin->longest_gap_ns = Max(spin->longest_gap_ns, gap_ns);
    NotePace(now_ns);
    if (now_ns >= end_ns) return;
    ++spin->loops;
    if (gap_ns * 1000 < 2LL * fastest_loop_ps) {
      ++spin->smooth_loops;
      spin->smooth_ns += gap_ns;
    }
    NoteRun(spin, now_ns, gap_ns >= split_ns);
    last_ns = now_ns;
  }
}

// CPU time rather than work: every loop at the mean time of those that nothing interrupted.
static uint64_t PresentUs(const struct Spin* spin) {
  if (spin->smooth_loops == 0) return 0;
  return Divide(spin->loops * Divide(spin->smooth_ns * 1000, spin->smooth_loops), 1000000);
}

static void PrintRuns(const struct Spin* spin, int64_t start_ns) {
  PrintNumber(",\"run_count\":", spin->run_count);
  Print(",\"runs_us\":[");
  for (uint32_t i = 0; i < spin->run_count && i < kMostRuns; ++i) {
    PrintNumber(i ? ",[" : "[", Divide(spin->runs[i].start_ns - start_ns, kUsNs));
    PrintNumber(",", CeilUs(spin->runs[i].end_ns - start_ns));
    PrintNumber(",", WorkUs(spin->runs[i].loops));
    Print("]");
  }
  Print("]");
}

static void MeasureSpinning(const struct Order* order, struct Window window) {
  static struct Spin inside, outside;
  const int64_t split_ns = order->split_us ? order->split_us * kUsNs : INT64_MAX;
  SpinUntil(window.start_ns - window.lead_ns, window.start_ns, split_ns, &outside);
  SpinUntil(window.start_ns, window.end_ns, split_ns, &inside);
  SpinUntil(window.end_ns, window.end_ns + window.lead_ns, split_ns, &outside);

  const uint64_t work_us = WorkUs(inside.loops);
  PrintNumber("{\"mode\":\"spin\",\"work_ppm\":", Divide(work_us * 1000, order->window_ms));
  PrintNumber(",\"present_ppm\":", Divide(PresentUs(&inside) * 1000, order->window_ms));
  PrintNumber(",\"longest_gap_us\":", CeilUs(inside.longest_gap_ns));
  PrintNumber(",\"loop_ps\":", fastest_loop_ps);
  if (order->split_us) PrintRuns(&inside, window.start_ns);
}

static void MeasureHalting(const struct Order* order, struct Window window) {
  uint64_t wakes = 0;
  int64_t latest_ns = 0;
  for (int64_t due_ns = window.start_ns - window.lead_ns; due_ns < window.end_ns;) {
    const int64_t woke_ns = SleepUntil(due_ns);
    if (woke_ns >= window.start_ns) {
      latest_ns = Max(latest_ns, woke_ns - Max(due_ns, window.start_ns));
      ++wakes;
    }
    if (order->every_us) {
      while (due_ns <= woke_ns) due_ns += order->every_us * kUsNs;
    } else {
      due_ns = woke_ns + order->sleep_us * kUsNs;
    }
  }
  SleepUntil(window.end_ns + window.lead_ns);

  PrintNumber("{\"mode\":\"halt\",\"wakes\":", wakes);
  PrintNumber(",\"latest_wake_us\":", CeilUs(latest_ns));
}

void MeasureWindow(const struct Order* order, int64_t start_ns) {
  const struct Window window = {start_ns, start_ns + order->window_ms * kMsNs,
                                order->lead_ms * kMsNs};
  SleepUntil(window.start_ns - window.lead_ns);
  if (order->mode == kSpin) {
    MeasureSpinning(order, window);
  } else {
    MeasureHalting(order, window);
  }
  PrintNumber(",\"clock_error_us\":", CeilUs(SetClock()));
  PrintNumber(",\"start_ns\":", start_ns);
  PrintNumber(",\"window_ms\":", order->window_ms);
  Print("}\r\n");
}
