// Keeps CPUs busy with writes that miss every cache.
#pragma once

#include <cstdint>
#include <thread>
#include <vector>

#include "absl/time/time.h"

namespace slotshift::qualify {

class HostLoad {
 public:
  explicit HostLoad(std::vector<int> cpus);

  // One for each CPU. They end by themselves.
  std::vector<std::jthread> Run(absl::Time from, absl::Time until);

 private:
  void Churn(size_t which, absl::Time from, absl::Time until);

  const std::vector<int> cpus_;
  std::vector<uint64_t> memory_;
};

}  // namespace slotshift::qualify
