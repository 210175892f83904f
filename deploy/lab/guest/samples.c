// usage: samples send COUNT INTERFACE INTERVAL_US TSC_OFFSET
//        samples receive COUNT
//
// A stream of Ethernet frames like IEC 61850's sampled values. The sender runs in the node, where
// it stands for a network card, and stamps each frame with the guest's time stamp counter. The
// receiver runs in the guest, and prints their delays as JSON.
#include <arpa/inet.h>
#include <err.h>
#include <inttypes.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <x86intrin.h>

enum {
  kEtherType = 0x88ba,
  kSenderPriority = 98,
  // Below the guest's interrupt threads.
  kReceiverPriority = 40,
  // These fault the guest's code in.
  kUncounted = 200,
  kPatienceS = 2,
};

static const int64_t kSecondNs = 1000000000;

struct Sample {
  // 0 in one that is not counted.
  uint64_t sent_cycles;
  char values[104];
};

static int64_t NowNs(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * kSecondNs + now.tv_nsec;
}

static int OpenLink(int protocol, int priority) {
  const int link = socket(AF_PACKET, SOCK_DGRAM, htons(protocol));
  if (setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){kPatienceS, 0},
                 sizeof(struct timeval)) ||
      mlockall(MCL_CURRENT) || sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){priority})) {
    err(1, "cannot begin");
  }
  return link;
}

static void Send(int64_t count, const char* interface, int64_t interval_ns, uint64_t tsc_offset) {
  const int link = OpenLink(0, kSenderPriority);
  const struct sockaddr_ll group = {.sll_family = AF_PACKET,
                                    .sll_protocol = htons(kEtherType),
                                    .sll_ifindex = (int)if_nametoindex(interface),
                                    .sll_halen = 6,
                                    .sll_addr = {0x01, 0x0c, 0xcd, 0x04, 0x00, 0x00}};
  int64_t due_ns = NowNs();
  for (int64_t i = -kUncounted; i < count; i++) {
    due_ns += interval_ns;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
                    &(struct timespec){due_ns / kSecondNs, due_ns % kSecondNs}, NULL);
    const struct Sample sample = {.sent_cycles = i < 0 ? 0 : __rdtsc() + tsc_offset};
    if (sendto(link, &sample, sizeof sample, 0, (const struct sockaddr*)&group, sizeof group) < 0) {
      err(1, "cannot send on %s", interface);
    }
  }
  // Exiting takes long, and would hold up the last frames.
  sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
}

static void Receive(int64_t count) {
  const int link = OpenLink(kEtherType, kReceiverPriority);
  const int64_t began_ns = NowNs();
  const uint64_t began_cycles = __rdtsc();
  int64_t received = 0;
  uint64_t total_cycles = 0;
  uint64_t longest_cycles = 0;
  struct Sample sample;
  while (received < count && recv(link, &sample, sizeof sample, 0) == sizeof sample) {
    if (sample.sent_cycles == 0) continue;
    const uint64_t cycles = __rdtsc() - sample.sent_cycles;
    received++;
    total_cycles += cycles;
    if (cycles > longest_cycles) longest_cycles = cycles;
  }
  const double cycle_us = (double)(NowNs() - began_ns) / 1000 / (double)(__rdtsc() - began_cycles);
  printf("{\"lost\":%" PRId64 ",\"mean_us\":%.0f,\"max_us\":%.0f}\n", count - received,
         (double)total_cycles * cycle_us / (double)(received ?: 1),
         (double)longest_cycles * cycle_us);
}

int main(int argc, char** argv) {
  if (argc == 6 && strcmp(argv[1], "send") == 0) {
    Send(strtoll(argv[2], NULL, 10), argv[3], strtoll(argv[4], NULL, 10) * 1000,
         strtoll(argv[5], NULL, 10));
  } else if (argc == 3 && strcmp(argv[1], "receive") == 0) {
    Receive(strtoll(argv[2], NULL, 10));
  } else {
    errx(2, "usage: samples send COUNT INTERFACE INTERVAL_US TSC_OFFSET | receive COUNT");
  }
}
