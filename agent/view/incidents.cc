#include "agent/view/incidents.h"

#include "absl/strings/numbers.h"
#include "absl/time/clock.h"
#include "agent/events/timestamps.h"
#include "agent/view/broken_promises.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

template <typename Stretch>
void SetTimes(absl::Duration from, absl::Duration until, absl::Duration worst, Stretch& stretch) {
  stretch.set_start_us(absl::ToInt64Microseconds(absl::Floor(from - worst, absl::Microseconds(1))));
  stretch.set_end_us(absl::ToInt64Microseconds(absl::Floor(until - worst, absl::Microseconds(1))));
}

v1::Incident::Turn::Holder HolderOf(const Incident::Turn& turn) {
  if (!turn.action) return v1::Incident::Turn::HOLDER_UNDECIDED;
  if (turn.action == SS_RUN) return v1::Incident::Turn::HOLDER_VCPU;
  return turn.action == SS_SLEEP ? v1::Incident::Turn::HOLDER_ASLEEP
                                 : v1::Incident::Turn::HOLDER_FREE;
}

// The incident's own VM may have ended while no agent ran. Then only the label tells whose it was.
template <typename View>
void SetOwner(const Snapshot& node, const Incident& incident, VcpuId id, View& view) {
  if (const auto [vm, vcpu] = node.records.FindByEngineId(id); vm != nullptr) {
    view.set_vm(vm->name());
    view.set_vcpu(vcpu->request().id());
    return;
  }
  const size_t slash = incident.label.rfind('/');
  uint32_t vcpu = 0;
  if (id == incident.vcpu && slash != std::string::npos && IsUtf8(incident.label) &&
      absl::SimpleAtoi(incident.label.substr(slash + 1), &vcpu)) {
    view.set_vm(incident.label.substr(0, slash));
    view.set_vcpu(vcpu);
  }
}

}  // namespace

v1::Incident DescribeIncident(const Snapshot& node, const Incident& incident,
                              const std::string& culprit_vm) {
  const absl::Duration worst = incident.worst_monotonic;
  v1::Incident view;
  *view.mutable_time() = ToTimestamp(absl::Now() + (worst - ReadClock(CLOCK_MONOTONIC)));
  view.set_core(incident.core);
  SetOwner(node, incident, incident.vcpu, view);
  for (int cause = 0; cause < BrokenPromise::kCauses; ++cause) {
    if (incident.taken.at(cause) < absl::Microseconds(1)) continue;
    v1::Delivery::Loss& taken = *view.add_taken();
    taken.set_cause(ToApi(static_cast<BrokenPromise::Cause>(cause)));
    taken.set_lost_us(absl::ToInt64Microseconds(incident.taken.at(cause)));
  }
  for (const Incident::Turn& turn : incident.turns) {
    v1::Incident::Turn& added = *view.add_turns();
    SetTimes(turn.from, turn.until, worst, added);
    added.set_holder(HolderOf(turn));
    added.set_frequency_khz(turn.khz);
    SetOwner(node, incident, turn.vcpu, added);
  }
  if (const std::optional<Incident::HoldUp>& hold_up = incident.hold_up) {
    SetTimes(hold_up->from, hold_up->until, worst, *view.mutable_hold_up());
    view.mutable_hold_up()->set_cause(ToApi(hold_up->cause));
    if (hold_up->cause == BrokenPromise::kThread) {
      *view.mutable_hold_up()->mutable_thread() = DescribeThread(hold_up->thread, culprit_vm);
    }
  }
  return view;
}

}  // namespace slotshift::agent
