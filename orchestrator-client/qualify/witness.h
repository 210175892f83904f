// The witness of deploy/witness, in a QEMU of its own. That ends with the thread that started it,
// however that ends, and makes no file.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace slotshift::qualify {

// What it has measured in one window: see docs/reference/witness.md.
struct Reading {
  uint32_t work_ppm = 0;
  uint32_t present_ppm = 0;
  uint32_t loop_ps = 0;
  // Its longest gap, or its latest wake-up.
  absl::Duration longest_wait;
};

class Witness {
 public:
  // Returns once it has booted.
  static absl::StatusOr<std::unique_ptr<Witness>> Start(std::string name, const std::string& image);
  Witness(const Witness&) = delete;
  Witness& operator=(const Witness&) = delete;
  ~Witness();

  const std::string& name() const { return name_; }
  absl::StatusOr<pid_t> VcpuThread() const;

  absl::Status Order(const std::string& words) const;
  // The answer to an order, which has no figures, and then one for each window.
  absl::StatusOr<Reading> Read();
  // While it has no order: the time for a byte to pass through QEMU's main loop and be answered.
  absl::StatusOr<absl::Duration> RoundTrip();

 private:
  Witness(std::string name, int serial, pid_t qemu)
      : name_(std::move(name)), serial_(serial), qemu_(qemu) {}

  absl::StatusOr<std::string> ReadUpTo(char last);

  const std::string name_;
  const int serial_;
  const pid_t qemu_;
  std::string received_;
};

}  // namespace slotshift::qualify
