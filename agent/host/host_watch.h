// Whether this host's managed cores are fit to hold a promise. That can change at any time.
#pragma once

#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "absl/time/time.h"
#include "reservation/host/fitness.h"
#include "reservation/host/packet_path.h"

namespace slotshift::agent {

// Thread-safe. A look reads several files for each core, so hold no other lock.
class HostWatch {
 public:
  struct Sight {
    CoreSpeeds speeds;
    std::vector<Flaw> flaws;
  };

  struct Detours {
    std::vector<Detour> of_cards;
    std::vector<Detour> of_pass_through;
  };

  explicit HostWatch(std::vector<int> cores) : cores_(std::move(cores)) {}

  // Nothing if the last look is not yet that old.
  std::optional<Sight> LookAfter(absl::Duration age);
  // At most a few seconds old: it takes a file for each card and interrupt, and the status is
  // polled.
  Detours RecentDetours();

 private:
  const std::vector<int> cores_;
  std::mutex mutex_;
  FlawFinder finder_;
  absl::Duration looked_monotonic_ = -absl::InfiniteDuration();
  Detours detours_;
  absl::Duration detours_monotonic_ = -absl::InfiniteDuration();
};

}  // namespace slotshift::agent
