// What kind of machine this is, with nothing that tells it from others of its kind.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "reservation/host/host_files.h"

namespace slotshift::qualify {

// Such as {"kernel", "6.12.43+deb13-rt-amd64"}. What the host does not tell is left out.
std::vector<std::pair<std::string, std::string>> DescribeMachine(const HostFiles& host);

// How much faster than this core's full speed any CPU may run, by turbo or by its design. At
// least 1.
double TurboFactor(const HostFiles& host, int core);

// Of any CPU, as far as the firmware has told the kernel. Otherwise 0.
int64_t LargestCacheBytes(const HostFiles& host);

// System management interrupts since it was made, where the processor counts them.
class SmiCounter {
 public:
  SmiCounter(const HostFiles& host, int cpu);
  SmiCounter(const SmiCounter&) = delete;
  SmiCounter& operator=(const SmiCounter&) = delete;
  ~SmiCounter();

  std::optional<uint64_t> Read() const;

 private:
  int fd_ = -1;
};

}  // namespace slotshift::qualify
