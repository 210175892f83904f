// What the deadline engine's threads really get, and which other real-time threads share their
// cores. With no module to watch them, it looks at /proc and /sys from time to time.
#pragma once

#include <map>
#include <utility>
#include <vector>

#include "agent/deadline/share_meter.h"
#include "agent/engine/reports.h"
#include "reservation/energy/core_speed.h"

namespace slotshift::agent {

class Audit {
 public:
  Audit(std::vector<int> cores, const SlotGrid& grid) : cores_(std::move(cores)), grid_(grid) {}

  // At binding, and after each change. A new start slot starts its counts again.
  void Follow(const HeldVcpu& vcpu);
  void Forget(VcpuId id) { followed_.erase(id); }
  // Sets its time used, its granted slots and its broken promises.
  void Count(HeldVcpu& vcpu);
  std::vector<Intruder> Intruders() const;
  // To be called about once a second while a thread is bound.
  std::vector<EngineEvent> Run();

 private:
  struct Followed {
    HeldVcpu held;
    absl::Duration used_before_start;
    ShareMeter meter;
  };

  void Read(Followed& vcpu, const CoreSpeeds& speeds) const;

  std::vector<int> cores_;
  SlotGrid grid_;
  std::map<VcpuId, Followed> followed_;
  // As of the last run.
  CoreSpeeds speeds_ = ReadCoreSpeeds(cores_);
  // As of the last search.
  std::vector<Intruder> intruders_;
  absl::Duration next_search_monotonic_;
};

}  // namespace slotshift::agent
