#include "orchestrator-client/slotctl/io_sizing.h"

#include <algorithm>
#include <utility>

#include "orchestrator-client/slotctl/sizing.h"
#include "reservation/text/units.h"

namespace slotshift::client {

void MeasuredIo::Add(const v1::Vm& reading) {
  if (std::ranges::none_of(reading.io(), &v1::Io::has_use)) {
    latest_.reset();
    return;
  }
  Counters now;
  for (const v1::Vcpu& vcpu : reading.vcpus()) {
    now.elapsed_slots = std::max<uint64_t>(now.elapsed_slots, vcpu.delivery().elapsed_slots());
  }
  for (const v1::Io& io : reading.io()) {
    now.used_us += io.use().used_us();
    now.late_in_excess += io.use().late_in_excess();
  }
  vcpus_ = std::max(reading.vcpus_size(), 1);
  const std::optional<Counters> before = std::exchange(latest_, now);
  if (!before || now.elapsed_slots <= before->elapsed_slots || now.used_us < before->used_us ||
      now.late_in_excess < before->late_in_excess) {
    return;
  }
  const absl::Duration time = slot_ * (now.elapsed_slots - before->elapsed_slots);
  const absl::Duration used = absl::Microseconds(now.used_us - before->used_us);
  peak_ppm_ = std::max(peak_ppm_.value_or(0), ShareOf(used, time));
  late_in_excess_ += now.late_in_excess - before->late_in_excess;
}

uint32_t MeasuredIo::AttributePpm(uint32_t headroom_ppm) const {
  constexpr uint64_t kStepPpm = kWholeCorePpm / 1000;
  const uint64_t peak = peak_ppm_.value_or(0);
  const uint64_t need_ppm = std::max<uint64_t>(peak + peak * headroom_ppm / kWholeCorePpm, 1);
  const uint64_t steps = (need_ppm + kStepPpm * vcpus_ - 1) / (kStepPpm * vcpus_);
  return std::min<uint64_t>(steps * kStepPpm, kWholeCorePpm);
}

}  // namespace slotshift::client
