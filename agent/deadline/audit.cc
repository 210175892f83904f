#include "agent/deadline/audit.h"

#include <sched.h>

#include <algorithm>
#include <set>
#include <utility>

namespace slotshift::agent {
namespace {

// A search looks at every thread of the host.
constexpr absl::Duration kSearchPeriod = absl::Seconds(5);

void NoteBrokenPromise(HeldVcpu& vcpu, BrokenPromise broken,
                       const std::vector<Intruder>& suspects) {
  const auto rival = std::ranges::find_if(suspects, [&](const Intruder& suspect) {
    return suspect.thread.core == vcpu.spec.core && suspect.reach == Intruder::Reach::kPromises;
  });
  if (broken.cause == BrokenPromise::kUnknown && rival != suspects.end()) {
    broken.cause = BrokenPromise::kThread;
    broken.thread = rival->thread;
  }
  ++vcpu.broken_promises.count;
  vcpu.broken_promises.lost.at(broken.cause) += broken.lost;
  vcpu.broken_promises.latest = std::move(broken);
}

}  // namespace

void Audit::Follow(const HeldVcpu& vcpu) {
  const auto found = followed_.find(vcpu.spec.id);
  absl::Duration used;
  if (found != followed_.end()) {
    Followed& old = found->second;
    old.held.spec = vcpu.spec;
    if (old.held.start_slot == vcpu.start_slot) return;
    Read(old, speeds_);
    used = old.used_before_start + old.meter.ran();
  }
  const auto first = ReadThread(vcpu.thread);
  if (!first.ok()) return;
  const ShareMeter::Share share = {
      .budget = grid_.slot * vcpu.spec.terms.budget_ticks / kTicksInSlot,
      .period = grid_.slot * vcpu.spec.terms.period_ticks / kTicksInSlot,
      .start_monotonic = std::max(first->after_monotonic, grid_.StartOf(vcpu.start_slot))};
  followed_.insert_or_assign(vcpu.spec.id, Followed{vcpu, used, ShareMeter(share, *first)});
}

// A thread that has just exited keeps its last figures.
void Audit::Read(Followed& vcpu, const CoreSpeeds& speeds) const {
  const auto reading = ReadThread(vcpu.held.thread);
  if (!reading.ok()) return;
  const int core = vcpu.held.spec.core;
  vcpu.meter.Add(*reading, std::max(speeds_.at(core).AllowedPpm(), speeds.at(core).AllowedPpm()));
}

void Audit::Count(HeldVcpu& vcpu) {
  const auto found = followed_.find(vcpu.spec.id);
  if (found == followed_.end()) return;
  Followed& followed = found->second;
  Read(followed, speeds_);
  vcpu.usage.used = followed.used_before_start + followed.meter.ran();
  vcpu.broken_promises = followed.held.broken_promises;
  // Linux does not tell what a halted thread could have had.
  absl::Duration granted = followed.meter.work();
  for (const absl::Duration lost : vcpu.broken_promises.lost) granted += lost;
  vcpu.granted_full_speed_slots = granted / grid_.slot;
  vcpu.granted_slots = std::max(granted, followed.meter.ran()) / grid_.slot;
}

std::vector<Intruder> Audit::Intruders() const {
  std::set<pid_t> bound;
  for (const auto& [id, vcpu] : followed_) bound.insert(vcpu.held.thread);
  std::vector<Intruder> intruders;
  for (const HostThread& thread : RealTimeThreadsOn(cores_)) {
    if (bound.contains(thread.thread)) continue;
    intruders.push_back({thread, thread.policy == SCHED_DEADLINE ? Intruder::Reach::kPromises
                                                                 : Intruder::Reach::kSlack});
  }
  return intruders;
}

std::vector<EngineEvent> Audit::Run() {
  if (followed_.empty()) return {};
  CoreSpeeds speeds = ReadCoreSpeeds(cores_);
  std::vector<std::pair<HeldVcpu*, BrokenPromise>> found;
  for (auto& [id, vcpu] : followed_) {
    if (vcpu.held.spec.vcpu_class != VcpuClass::kPeriodic) continue;
    Read(vcpu, speeds);
    if (auto broken = vcpu.meter.Judge()) found.emplace_back(&vcpu.held, *std::move(broken));
  }
  speeds_ = std::move(speeds);

  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  if (found.empty() && now < next_search_monotonic_) return {};
  next_search_monotonic_ = now + kSearchPeriod;
  // One that has left since the last search may have taken its part first.
  std::vector<Intruder> suspects = std::exchange(intruders_, Intruders());
  suspects.insert(suspects.begin(), intruders_.begin(), intruders_.end());
  for (auto& [vcpu, broken] : found) NoteBrokenPromise(*vcpu, std::move(broken), suspects);

  std::vector<EngineEvent> events;
  if (!suspects.empty()) events.emplace_back().kind = EngineEvent::Kind::kIntruder;
  if (!found.empty()) events.emplace_back().kind = EngineEvent::Kind::kBrokenPromise;
  return events;
}

}  // namespace slotshift::agent
