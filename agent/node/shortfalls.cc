#include "agent/node/shortfalls.h"

#include <algorithm>
#include <string>
#include <utility>

#include "agent/model/vm_records.h"
#include "agent/node/intruders.h"
#include "agent/view/shortfalls.h"

namespace slotshift::agent {
namespace {

// Engines judge a vCPU about once a second.
constexpr absl::Duration kQuietTime = absl::Seconds(5);
// While the cause stays the same.
constexpr absl::Duration kReminderPeriod = absl::Minutes(1);

// A wait that is too long is news beside a share that was too small.
bool SameCause(const v1::Shortfall& a, const v1::Shortfall& b) {
  return a.cause() == b.cause() && a.thread().thread_id() == b.thread().thread_id() &&
         (a.wait_us() != 0 || b.wait_us() == 0);
}

void NoteShortfall(NodeState& state, const HeldVcpu& held, const CoreSpeed& speed) {
  const auto [vm, vcpu] = state.records().FindByEngineId(held.spec.id);
  if (vm == nullptr) return;
  const Shortfall& latest = *held.shortfalls.latest;
  const std::string culprit_vm =
      latest.cause == Shortfall::kThread ? VmOfThread(state.records(), latest.thread) : "";
  ShortfallNotes& notes = state.notes.shortfalls[held.spec.id];
  const v1::Shortfall former =
      std::exchange(notes.latest, DescribeShortfall(state.snapshot(), latest, culprit_vm, speed));
  notes.latest_monotonic = latest.end_monotonic;
  notes.over_monotonic = latest.end_monotonic + kQuietTime + 2 * latest.interval;

  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  // The module keeps the latest one however old it is, also over a restart of the agent.
  if (notes.over_monotonic < state.start_monotonic) return;
  notes.latest.set_ongoing(true);
  if (former.ongoing() && SameCause(former, notes.latest) &&
      now < notes.told_monotonic + kReminderPeriod) {
    return;
  }
  notes.told_monotonic = now;
  const std::string who = VcpuName(vm->name(), vcpu->request().id());
  v1::Event event = MakeEvent({.kind = v1::Event::KIND_PROMISE_BROKEN,
                               .vm = vm->name(),
                               .vcpu = vcpu->request().id(),
                               .core = held.spec.core,
                               .message = ShortfallProblem(who, held.spec.core, notes.latest)});
  event.set_slot(state.grid().SlotAt(latest.end_monotonic));
  event.set_lost_slots(absl::Ceil(latest.missed, state.grid().slot) / state.grid().slot);
  event.set_lateness_us(absl::ToInt64Microseconds(latest.wait - latest.latency));
  *event.mutable_shortfall() = notes.latest;
  state.events.Publish(std::move(event));
}

}  // namespace

void NoteShortfalls(NodeState& state, const std::vector<HeldVcpu>& counted) {
  CoreSpeeds speeds;
  for (const HeldVcpu& held : counted) {
    const std::optional<Shortfall>& latest = held.shortfalls.latest;
    const auto noted = state.notes.shortfalls.find(held.spec.id);
    if (!latest || (noted != state.notes.shortfalls.end() &&
                    noted->second.latest_monotonic == latest->end_monotonic)) {
      continue;
    }
    if (latest->cause == Shortfall::kFrequency && !speeds.contains(held.spec.core)) {
      speeds.merge(ReadCoreSpeeds({held.spec.core}));
    }
    const auto speed = speeds.find(held.spec.core);
    NoteShortfall(state, held, speed == speeds.end() ? CoreSpeed() : speed->second);
  }
}

absl::Duration EndShortfalls(NodeState& state) {
  std::erase_if(state.notes.shortfalls, [&](const auto& entry) {
    return state.records().FindByEngineId(entry.first).first == nullptr;
  });
  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  absl::Duration wait = absl::InfiniteDuration();
  for (auto& [id, notes] : state.notes.shortfalls) {
    if (!notes.latest.ongoing()) continue;
    if (now < notes.over_monotonic) {
      wait = std::min(wait, notes.over_monotonic - now);
      continue;
    }
    notes.latest.set_ongoing(false);
    const auto [vm, vcpu] = state.records().FindByEngineId(id);
    state.events.Publish(
        {.kind = v1::Event::KIND_RECOVERED,
         .vm = vm->name(),
         .vcpu = vcpu->request().id(),
         .core = vcpu->core(),
         .message = VcpuName(vm->name(), vcpu->request().id()) + " no longer falls short"});
  }
  return wait;
}

}  // namespace slotshift::agent
