#include "orchestrator-client/qualify/host_load.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <utility>

#include "absl/time/clock.h"
#include "orchestrator-client/qualify/machine.h"

namespace slotshift::qualify {
namespace {

constexpr size_t kWordsInLine = 8;
constexpr size_t kLinesInBurst = 16;
constexpr int kBurstsBetweenLooks = 1024;
constexpr int64_t kLeastBytes = 16 << 20;

// Where CPUs take turns on one processor, as siblings and emulated ones do, the next gets its turn.
void Relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  __asm__ volatile("yield");
#endif
}

int64_t CacheBytes() {
  const int64_t bytes = sysconf(_SC_LEVEL3_CACHE_SIZE);
  // The C library does not know it on arm64.
  return bytes > 0 ? bytes : LargestCacheBytes(HostFiles(""));
}

}  // namespace

HostLoad::HostLoad(std::vector<int> cpus)
    : cpus_(std::move(cpus)),
      memory_(cpus_.empty() ? 0 : std::max(kLeastBytes, 2 * CacheBytes()) / sizeof(uint64_t)) {}

std::vector<std::jthread> HostLoad::Run(absl::Time from, absl::Time until) {
  std::vector<std::jthread> threads;
  threads.reserve(cpus_.size());
  for (size_t i = 0; i < cpus_.size(); ++i) {
    threads.emplace_back([this, i, from, until] { Churn(i, from, until); });
  }
  return threads;
}

void HostLoad::Churn(size_t which, absl::Time from, absl::Time until) {
  cpu_set_t mask = {};
  CPU_SET(cpus_[which], &mask);
  // Outside this process's cpuset it loads another CPU.
  sched_setaffinity(0, sizeof mask, &mask);
  absl::SleepFor(from - absl::Now());
  constexpr size_t kWordsInBurst = kLinesInBurst * kWordsInLine;
  const size_t bursts = memory_.size() / kWordsInBurst;
  for (size_t burst = bursts * which / cpus_.size(); absl::Now() < until;) {
    for (int i = 0; i < kBurstsBetweenLooks; ++i, ++burst) {
      uint64_t* words = &memory_[burst % bursts * kWordsInBurst];
      for (size_t word = 0; word < kWordsInBurst; word += kWordsInLine) {
        std::atomic_ref(words[word]).store(burst, std::memory_order_relaxed);
      }
      Relax();
    }
  }
}

}  // namespace slotshift::qualify
