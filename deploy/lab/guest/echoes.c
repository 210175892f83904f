// usage: echoes ADDRESS INTERVAL_US COUNT
//
// Runs in the node, where it stands for a network card: it outranks everything, and the kernel
// notes when each answer comes. It sends COUNT echo requests at a fixed rate, and prints their
// round trips as JSON. With 0 it never stops.
#include <arpa/inet.h>
#include <err.h>
#include <inttypes.h>
#include <netinet/ip.h>
#include <netinet/ip_icmp.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

enum {
  kPriority = 98,
  // These find the guest's address, and fault its code in.
  kUncounted = 50,
};

static const int64_t kSecondNs = 1000000000;
static const int64_t kPatienceNs = 200000000;

struct __attribute__((packed)) Echo {
  struct icmphdr header;
  // 0 in one that is not counted.
  int64_t sent_ns;
};

struct Trips {
  int count;
  int64_t total_ns;
  int64_t longest_ns;
};

static int64_t NsOf(struct timespec time) { return time.tv_sec * kSecondNs + time.tv_nsec; }

static int64_t NowNs(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return NsOf(time);
}

static int64_t SleepUntil(int64_t time_ns) {
  const struct timespec time = {time_ns / kSecondNs, time_ns % kSecondNs};
  // A time that is past still costs a sleep and an interrupt. A card hands a backlog over at once.
  if (NowNs() < time_ns) clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &time, NULL);
  return NowNs();
}

static void Send(int link, int64_t sent_ns) {
  struct Echo echo = {.header.type = ICMP_ECHO, .sent_ns = sent_ns};
  uint16_t words[sizeof echo / 2];
  uint32_t sum = 0;
  memcpy(words, &echo, sizeof echo);
  for (size_t i = 0; i < sizeof echo / 2; i++) sum += words[i];
  while (sum >> 16) sum = (sum & 0xffff) + (sum >> 16);
  echo.header.checksum = ~sum;
  send(link, &echo, sizeof echo, MSG_DONTWAIT);
}

static void TakeAnswers(int link, struct Trips* trips) {
  for (;;) {
    struct __attribute__((packed)) {
      struct iphdr header;
      struct Echo echo;
    } answer;
    char stamp[CMSG_SPACE(sizeof(struct timespec))];
    struct iovec buffer = {&answer, sizeof answer};
    struct msghdr message = {NULL, 0, &buffer, 1, stamp, sizeof stamp, 0};
    struct timespec came;
    if (recvmsg(link, &message, MSG_DONTWAIT) != sizeof answer) return;
    if (answer.echo.header.type != ICMP_ECHOREPLY || answer.echo.sent_ns == 0) continue;
    memcpy(&came, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof came);
    const int64_t trip_ns = NsOf(came) - answer.echo.sent_ns;
    trips->count++;
    trips->total_ns += trip_ns;
    if (trip_ns > trips->longest_ns) trips->longest_ns = trip_ns;
  }
}

int main(int argc, char** argv) {
  struct sockaddr_in guest = {.sin_family = AF_INET};
  if (argc != 4 || !inet_aton(argv[1], &guest.sin_addr)) {
    errx(2, "usage: echoes ADDRESS INTERVAL_US COUNT");
  }
  const int64_t interval_ns = strtoll(argv[2], NULL, 10) * 1000;
  const int64_t count = strtoll(argv[3], NULL, 10);
  const int link = socket(AF_INET, SOCK_RAW, IPPROTO_ICMP);
  if (setsockopt(link, SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int)) ||
      connect(link, (struct sockaddr*)&guest, sizeof guest) || mlockall(MCL_CURRENT) ||
      sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){kPriority})) {
    err(1, "cannot begin");
  }

  struct Trips trips = {0};
  int64_t due_ns = NowNs();
  for (int64_t i = -kUncounted; i < count || count == 0; i++) {
    // A flood's answers come in hundreds, and reading them is no work of a card.
    if (count) TakeAnswers(link, &trips);
    const int64_t now_ns = SleepUntil(due_ns += interval_ns);
    Send(link, i < 0 ? 0 : now_ns);
  }
  // Exiting takes long, and is not to hold up any VM's I/O.
  sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
  SleepUntil(due_ns + kPatienceNs);
  TakeAnswers(link, &trips);
  printf("{\"lost\":%" PRId64 ",\"mean_us\":%" PRId64 ",\"max_us\":%" PRId64 "}\n",
         count - trips.count, trips.total_ns / (trips.count ?: 1) / 1000, trips.longest_ns / 1000);
}
