// usage: writes DEVICE PAUSE_US COUNT
//
// Makes COUNT synchronous writes of 4 KiB, or with 0 never stops, and prints their times as JSON.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
  kBlockBytes = 4096,
  // These have QEMU start its workers, and the host find memory for the block.
  kUncounted = 20,
};

static int64_t NowUs(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int main(int argc, char** argv) {
  static _Alignas(kBlockBytes) char block[kBlockBytes] = "not zeros";
  if (argc != 4) errx(2, "usage: writes DEVICE PAUSE_US COUNT");
  const int device = open(argv[1], O_WRONLY | O_DIRECT | O_DSYNC);
  const int64_t pause_us = strtoll(argv[2], NULL, 10);
  const int64_t count = strtoll(argv[3], NULL, 10);
  int64_t total_us = 0;
  int64_t longest_us = 0;
  for (int64_t i = -kUncounted; i < count || count == 0; i++) {
    if (pause_us) usleep(pause_us);
    const int64_t began_us = NowUs();
    if (pwrite(device, block, sizeof block, 0) != sizeof block) err(1, "%s", argv[1]);
    const int64_t took_us = i < 0 ? 0 : NowUs() - began_us;
    total_us += took_us;
    if (took_us > longest_us) longest_us = took_us;
  }
  printf("{\"mean_us\":%" PRId64 ",\"max_us\":%" PRId64 "}\n", total_us / count, longest_us);
}
