// usage: holder [CPU BUDGET PERIOD THREAD]...
//
// Has this release's module hold each thread, as its agent would, and exits. Terms are in slots.
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include "kmod/uapi/slotshift.h"

enum { kWordsForEach = 4 };

static __u32 number(const char* word) { return (__u32)strtoul(word, NULL, 10); }

int main(int argc, char** argv) {
  const int device = open("/dev/slotshift", O_RDWR);
  if (device < 0) err(1, "/dev/slotshift");
  struct slotshift_config config = {
      .abi = SLOTSHIFT_ABI, .slot_ns = 1000000, .cap_ppm = 950000, .margin_ns = 100000};
  for (int at = 1; at + kWordsForEach <= argc; at += kWordsForEach) {
    config.cpus[0] |= 1ULL << number(argv[at]);
  }
  if (ioctl(device, SLOTSHIFT_CONFIGURE, &config) != 0) err(1, "configuring");

  for (int at = 1; at + kWordsForEach <= argc; at += kWordsForEach) {
    struct slotshift_add_vcpu add = {.vcpu = {.id = at,
                                              .cpu = number(argv[at]),
                                              .vcpu_class = SLOTSHIFT_PERIODIC,
                                              .budget = number(argv[at + 1]),
                                              .period = number(argv[at + 2])}};
    if (ioctl(device, SLOTSHIFT_ADD_VCPU, &add) != 0) err(1, "adding %s", argv[at + 3]);
    struct slotshift_target thread = {.id = at, .target = number(argv[at + 3])};
    if (ioctl(device, SLOTSHIFT_BIND, &thread) != 0) err(1, "binding %s", argv[at + 3]);
  }
  printf("%lld\n", config.origin_ns);
  return 0;
}
