// usage: control-loop INTERVAL_US WORK_US START_NS WINDOW_MS LEAD_MS
//
// A real-time task that wakes at a fixed rate and does a fixed amount of work each time, however
// slow the processor is. It skips no cycle, and catches up when it is late. It runs for LEAD_MS on
// both sides of a window that opens at START_NS on CLOCK_REALTIME, and prints as JSON what it did
// within the window.
#include <err.h>
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

enum {
  kPriority = 95,
  // Work is done, and counted, in pieces that take this long at full speed.
  kPieceUs = 25,
  // Two instructions, of 2 ns each in the lab's virtual time.
  kTurnNs = 4,
};

static const int64_t kSecondNs = 1000000000;

struct Times {
  int64_t total_ns;
  int64_t longest_ns;
};

static int64_t NowNs(void) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  return now.tv_sec * kSecondNs + now.tv_nsec;
}

static void SleepUntil(int64_t time_ns) {
  const struct timespec time = {time_ns / kSecondNs, time_ns % kSecondNs};
  clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &time, NULL);
}

static void DoPiece(void) {
  int turns = kPieceUs * 1000 / kTurnNs;
#ifdef __aarch64__
  __asm__ volatile("1: subs %w0, %w0, 1; b.ne 1b" : "+r"(turns) : : "cc");
#else
  __asm__ volatile("1: dec %0; jnz 1b" : "+r"(turns) : : "cc");
#endif
}

static void Add(struct Times* times, int64_t time_ns) {
  times->total_ns += time_ns;
  if (time_ns > times->longest_ns) times->longest_ns = time_ns;
}

static void PrintTimes(const char* name, struct Times times, int64_t count) {
  printf(",\"mean_%s_us\":%.1f,\"max_%s_us\":%.1f", name,
         (double)times.total_ns / 1000 / (double)count, name, (double)times.longest_ns / 1000);
}

static int64_t Positive(const char* text) {
  char* rest = NULL;
  const int64_t number = strtoll(text, &rest, 10);
  if (number <= 0 || *rest) errx(2, "'%s' is not a number above 0", text);
  return number;
}

int main(int argc, char** argv) {
  if (argc != 6) errx(2, "usage: control-loop INTERVAL_US WORK_US START_NS WINDOW_MS LEAD_MS");
  const int64_t interval_ns = Positive(argv[1]) * 1000;
  const int64_t work_us = Positive(argv[2]);
  const int64_t start_ns = Positive(argv[3]);
  const int64_t end_ns = start_ns + Positive(argv[4]) * 1000000;
  const int64_t lead_ns = Positive(argv[5]) * 1000000;
  if (work_us % kPieceUs) errx(2, "WORK_US must be a multiple of %d", kPieceUs);
  if (interval_ns > end_ns - start_ns) errx(2, "the window is shorter than the interval");
  const struct sched_param priority = {kPriority};
  if (mlockall(MCL_CURRENT) || sched_setscheduler(0, SCHED_FIFO, &priority)) {
    err(1, "cannot become a real-time task");
  }
  if (NowNs() > start_ns - lead_ns) errx(1, "the order came too late");

  struct Times wakes = {0};
  struct Times responses = {0};
  int64_t cycles = 0;
  int64_t overruns = 0;
  int64_t pieces = 0;
  for (int64_t due_ns = start_ns - lead_ns; due_ns < end_ns + lead_ns; due_ns += interval_ns) {
    SleepUntil(due_ns);
    const int64_t woke_ns = NowNs();
    int64_t now_ns = woke_ns;
    for (int64_t done_us = 0; done_us < work_us; done_us += kPieceUs) {
      DoPiece();
      now_ns = NowNs();
      pieces += now_ns >= start_ns && now_ns < end_ns;
    }
    if (due_ns < start_ns || due_ns >= end_ns) continue;
    ++cycles;
    overruns += now_ns > due_ns + interval_ns;
    Add(&wakes, woke_ns - due_ns);
    Add(&responses, now_ns - due_ns);
  }

  printf("{\"cycles\":%" PRId64 ",\"overruns\":%" PRId64 ",\"work_ppm\":%" PRId64, cycles, overruns,
         pieces * kPieceUs * kSecondNs / (end_ns - start_ns));
  PrintTimes("wake", wakes, cycles);
  PrintTimes("response", responses, cycles);
  puts("}");
  return 0;
}
