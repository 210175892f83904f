// Package energy from Linux's powercap (RAPL) counters.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/time/time.h"

namespace slotshift::agent {

class RaplMeter {
 public:
  struct Package {
    // Such as "package-0".
    std::string name;
    std::filesystem::path counter_file;
    uint64_t range_uj = 0;
    uint64_t last_reading_uj = 0;
    // Since the meter was made.
    uint64_t used_uj = 0;
  };

  // A counter can wrap within minutes, and two wraps between samples would go unseen.
  static constexpr absl::Duration kSamplePeriod = absl::Seconds(30);

  // Finds the packages under /sys/class/powercap or its like. There may be none.
  explicit RaplMeter(const std::filesystem::path& powercap_folder);

  void Sample();
  // By name.
  const std::vector<Package>& packages() const { return packages_; }
  // Why the packages are not the whole host's, or have missed a sample; with the fix.
  const absl::Status& trouble() const { return trouble_; }

 private:
  template <typename Value>
  std::optional<Value> Read(const std::filesystem::path& path);

  absl::Status trouble_;
  std::vector<Package> packages_;
};

}  // namespace slotshift::agent
