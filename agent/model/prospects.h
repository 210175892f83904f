// All that decides whether a VM which found no place would find one now.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "agent/model/snapshot.h"

namespace slotshift::agent {

class Prospects {
 public:
  Prospects() = default;
  // The snapshot has the cpusets of the VMs in question.
  explicit Prospects(const Snapshot& node);

  bool operator==(const Prospects&) const = default;
  // Quick: whether some core has more free now.
  bool HasLessRoomThan(const Holdings& now) const;

 private:
  std::map<int, CoreLoad> loads_;
  std::map<std::string, std::vector<int>> cpusets_;
  // By core: a switch, a wake-up and the host's share. The margin follows from them.
  std::map<int, std::tuple<absl::Duration, absl::Duration, uint32_t>> costs_;
  std::vector<uint64_t> jobs_;
  size_t recorded_vcpus_ = 0;
  // These cannot be moved until their last change has begun.
  size_t changing_vcpus_ = 0;
};

}  // namespace slotshift::agent
