// RAPL for those who may only read. Fine readings tell what other software computes, down to its
// keys (CVE-2020-8694), which is why Linux lets only root have them.
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "slotshift/v1/status.pb.h"

namespace slotshift::agent {

// Thread-safe. All readers have to share one, or they could subtract each other's readings.
class CoarseEnergy {
 public:
  // Leaves each measured figure in whole joules, and changing at most once in 10 s.
  void Blur(v1::GetStatusResponse& status);

 private:
  std::mutex mutex_;
  // By zone.
  std::map<std::string, v1::Energy> shown_;
};

}  // namespace slotshift::agent
