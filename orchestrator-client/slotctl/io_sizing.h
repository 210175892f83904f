// From readings of a VM's I/O counters to the `io` that it should ask for.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/time/time.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift::client {

// What a VM's I/O threads did between successive answers to List, on all of their CPUs together.
class MeasuredIo {
 public:
  explicit MeasuredIo(absl::Duration slot) : slot_(slot) {}

  // Leaves out an interval in which the counters began anew.
  void Add(const v1::Vm& reading);

  // Of one CPU, in the busiest interval. Nothing if no interval was measured.
  std::optional<uint32_t> peak_ppm() const { return peak_ppm_; }
  // Waits that were too long because the share was too small.
  uint64_t late_in_excess() const { return late_in_excess_; }
  // The attribute's value, which each vCPU adds. Needs a peak.
  uint32_t AttributePpm(uint32_t headroom_ppm) const;

 private:
  struct Counters {
    uint64_t elapsed_slots = 0;
    uint64_t used_us = 0;
    uint64_t late_in_excess = 0;
  };

  absl::Duration slot_;
  std::optional<Counters> latest_;
  uint64_t vcpus_ = 1;
  std::optional<uint32_t> peak_ppm_;
  uint64_t late_in_excess_ = 0;
};

}  // namespace slotshift::client
