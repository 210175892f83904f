#include "agent/node/broken_promises.h"

#include <algorithm>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/book/broken_promise_news.h"
#include "agent/model/vm_records.h"
#include "agent/node/intruders.h"
#include "agent/view/broken_promises.h"
#include "agent/view/incidents.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

std::string CulpritVm(const NodeState& state, const HostThread& thread) {
  return thread.thread != 0 ? VmOfThread(state.records(), thread) : "";
}

v1::Shortfall Described(const NodeState& state, const BrokenPromise& broken, int core,
                        CoreSpeeds& speeds) {
  if (broken.cause == BrokenPromise::kFrequency && !speeds.contains(core)) {
    speeds.merge(ReadCoreSpeeds({core}));
  }
  const auto speed = speeds.find(core);
  return DescribeBrokenPromise(state.snapshot(), broken, CulpritVm(state, broken.thread),
                               speed == speeds.end() ? CoreSpeed() : speed->second);
}

// `incident` has its core and its broken promise.
void NoteBrokenPromise(NodeState& state, VcpuId id, const BrokenPromise& latest,
                       v1::Incident incident) {
  const auto [vm, vcpu] = state.records().FindByEngineId(id);
  BrokenPromiseNotes& notes = state.notes.broken_promises[id];
  notes.latest_monotonic = latest.end_monotonic;
  notes.over_monotonic = latest.end_monotonic + kQuietTime + 2 * latest.interval;
  // The module keeps the latest one however old it is, also over a restart of the agent.
  incident.mutable_shortfall()->set_ongoing(notes.over_monotonic >= state.start_monotonic);
  incident.set_vm(vm->name());
  incident.set_vcpu(vcpu->request().id());
  const auto core = static_cast<int>(incident.core());
  v1::Event event =
      MakeEvent({.kind = v1::Event::KIND_PROMISE_BROKEN,
                 .vm = vm->name(),
                 .vcpu = incident.vcpu(),
                 .core = core,
                 .message = BrokenPromiseProblem(VcpuName(vm->name(), incident.vcpu()), core,
                                                 incident.shortfall())});
  event.set_slot(state.grid().SlotAt(latest.end_monotonic));
  event.set_lost_slots(absl::Ceil(latest.missed, state.grid().slot) / state.grid().slot);
  TellOfBrokenPromise(state, notes, std::move(incident), std::move(event));
}

void NoteIncident(NodeState& state, const Incident& incident, CoreSpeeds& speeds) {
  const std::optional<Incident::HoldUp>& hold_up = incident.hold_up;
  v1::Incident view = DescribeIncident(state.snapshot(), incident,
                                       hold_up ? CulpritVm(state, hold_up->thread) : "");
  *view.mutable_shortfall() = Described(state, incident.broken, incident.core, speeds);
  if (state.records().FindByEngineId(incident.vcpu).first != nullptr) {
    BrokenPromise broken = incident.broken;
    if (const HeldVcpu* held = state.holdings().Find(incident.vcpu)) {
      broken.interval = state.grid().slot * held->spec.terms.period_ticks / kTicksInSlot;
    }
    return NoteBrokenPromise(state, incident.vcpu, broken, std::move(view));
  }
  if (view.has_vcpu()) state.incidents.Add(std::move(view));
}

}  // namespace

void NoteBrokenPromises(NodeState& state, const std::vector<HeldVcpu>& counted) {
  CoreSpeeds speeds;
  for (const Incident& incident : state.engine->TakeIncidents()) {
    NoteIncident(state, incident, speeds);
  }
  for (const HeldVcpu& held : counted) {
    const std::optional<BrokenPromise>& latest = held.broken_promises.latest;
    const auto noted = state.notes.broken_promises.find(held.spec.id);
    if (!latest || state.records().FindByEngineId(held.spec.id).first == nullptr ||
        (noted != state.notes.broken_promises.end() &&
         noted->second.latest_monotonic >= latest->end_monotonic)) {
      continue;
    }
    v1::Incident incident;
    incident.set_core(held.spec.core);
    *incident.mutable_shortfall() = Described(state, *latest, held.spec.core, speeds);
    // An earlier agent has kept those of its own time.
    if (latest->end_monotonic >= state.start_monotonic) {
      *incident.mutable_time() = incident.shortfall().time();
    }
    NoteBrokenPromise(state, held.spec.id, *latest, std::move(incident));
  }
}

absl::Duration EndBrokenPromises(NodeState& state) {
  std::erase_if(state.notes.broken_promises, [&](const auto& entry) {
    return state.records().FindByEngineId(entry.first).first == nullptr;
  });
  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  absl::Duration wait = absl::InfiniteDuration();
  for (auto& [id, notes] : state.notes.broken_promises) {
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
         .message = absl::StrCat("the promise of ", VcpuName(vm->name(), vcpu->request().id()),
                                 " holds again")});
  }
  return wait;
}

}  // namespace slotshift::agent
