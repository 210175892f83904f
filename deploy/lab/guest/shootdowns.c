// usage: shootdowns MILLISECONDS
//
// Prints how many TLB shootdowns CPU 0 completes in that time. Each takes write access to a page
// away, and so must reach CPU 1, where another thread of this process spins.
#define _GNU_SOURCE
#include <err.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static atomic_bool sibling_runs;

static void MoveTo(int cpu) {
  cpu_set_t only;
  CPU_ZERO(&only);
  CPU_SET(cpu, &only);
  if (sched_setaffinity(0, sizeof only, &only)) err(1, "cannot run on CPU %d", cpu);
}

static void* Sibling(void* unused) {
  MoveTo(1);
  sibling_runs = 1;
  while (sibling_runs) continue;
  return unused;
}

static int64_t NowUs(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int main(int argc, char** argv) {
  const int64_t duration_us = argc == 2 ? strtol(argv[1], NULL, 10) * 1000 : 0;
  if (duration_us <= 0) errx(2, "usage: shootdowns MILLISECONDS");
  volatile char* const page = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) err(1, "mmap");

  MoveTo(0);
  pthread_t sibling;
  if (pthread_create(&sibling, NULL, Sibling, NULL)) errx(1, "cannot start a thread");
  while (!sibling_runs) usleep(1000);

  long count = 0;
  for (const int64_t end_us = NowUs() + duration_us; NowUs() < end_us; ++count) {
    if (mprotect((void*)page, 1, PROT_READ | PROT_WRITE)) err(1, "mprotect");
    ++*page;
    if (mprotect((void*)page, 1, PROT_READ)) err(1, "mprotect");
  }
  printf("%ld\n", count);
  return 0;
}
