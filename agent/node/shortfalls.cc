#include "agent/node/shortfalls.h"

#include <algorithm>
#include <string>
#include <utility>

#include "absl/strings/numbers.h"
#include "agent/book/shortfall_news.h"
#include "agent/model/vm_records.h"
#include "agent/node/intruders.h"
#include "agent/view/incidents.h"
#include "agent/view/shortfalls.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

std::string CulpritVm(const NodeState& state, const HostThread& thread) {
  return thread.thread != 0 ? VmOfThread(state.records(), thread) : "";
}

v1::Shortfall Described(const NodeState& state, const Shortfall& shortfall, int core,
                        CoreSpeeds& speeds) {
  if (shortfall.cause == Shortfall::kFrequency && !speeds.contains(core)) {
    speeds.merge(ReadCoreSpeeds({core}));
  }
  const auto speed = speeds.find(core);
  return DescribeShortfall(state.snapshot(), shortfall, CulpritVm(state, shortfall.thread),
                           speed == speeds.end() ? CoreSpeed() : speed->second);
}

// `incident` has its core and its shortfall.
void NoteShortfall(NodeState& state, VcpuId id, const Shortfall& latest, v1::Incident incident) {
  const auto [vm, vcpu] = state.records().FindByEngineId(id);
  ShortfallNotes& notes = state.notes.shortfalls[id];
  notes.latest_monotonic = latest.end_monotonic;
  notes.over_monotonic = latest.end_monotonic + kQuietTime + 2 * latest.interval;
  // The module keeps the latest one however old it is, also over a restart of the agent.
  incident.mutable_shortfall()->set_ongoing(notes.over_monotonic >= state.start_monotonic);
  incident.set_vm(vm->name());
  incident.set_vcpu(vcpu->request().id());
  const auto core = static_cast<int>(incident.core());
  v1::Event event = MakeEvent({.kind = v1::Event::KIND_PROMISE_BROKEN,
                               .vm = vm->name(),
                               .vcpu = incident.vcpu(),
                               .core = core,
                               .message = ShortfallProblem(VcpuName(vm->name(), incident.vcpu()),
                                                           core, incident.shortfall())});
  event.set_slot(state.grid().SlotAt(latest.end_monotonic));
  event.set_lost_slots(absl::Ceil(latest.missed, state.grid().slot) / state.grid().slot);
  TellOfShortfall(state, notes, std::move(incident), std::move(event));
}

// Its VM may have ended while no agent ran. Then only the label tells whose it was.
void NoteIncident(NodeState& state, const Incident& incident, CoreSpeeds& speeds) {
  const std::optional<Incident::HoldUp>& hold_up = incident.hold_up;
  v1::Incident view = DescribeIncident(state.snapshot(), incident,
                                       hold_up ? CulpritVm(state, hold_up->thread) : "");
  *view.mutable_shortfall() = Described(state, incident.shortfall, incident.core, speeds);
  if (state.records().FindByEngineId(incident.vcpu).first != nullptr) {
    Shortfall shortfall = incident.shortfall;
    if (const HeldVcpu* held = state.holdings().Find(incident.vcpu)) {
      shortfall.interval = state.grid().slot * held->spec.terms.period_ticks / kTicksInSlot;
    }
    return NoteShortfall(state, incident.vcpu, shortfall, std::move(view));
  }
  const size_t slash = incident.label.rfind('/');
  uint32_t vcpu = 0;
  if (slash == std::string::npos || !IsUtf8(incident.label) ||
      !absl::SimpleAtoi(incident.label.substr(slash + 1), &vcpu)) {
    return;
  }
  view.set_vm(incident.label.substr(0, slash));
  view.set_vcpu(vcpu);
  for (int turn = 0; turn < view.turns_size(); ++turn) {
    if (incident.turns[turn].vcpu != incident.vcpu) continue;
    view.mutable_turns(turn)->set_vm(view.vm());
    view.mutable_turns(turn)->set_vcpu(vcpu);
  }
  state.incidents.Add(std::move(view));
}

}  // namespace

void NoteShortfalls(NodeState& state, const std::vector<HeldVcpu>& counted) {
  CoreSpeeds speeds;
  for (const Incident& incident : state.engine->TakeIncidents()) {
    NoteIncident(state, incident, speeds);
  }
  for (const HeldVcpu& held : counted) {
    const std::optional<Shortfall>& latest = held.shortfalls.latest;
    const auto noted = state.notes.shortfalls.find(held.spec.id);
    if (!latest || state.records().FindByEngineId(held.spec.id).first == nullptr ||
        (noted != state.notes.shortfalls.end() &&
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
    NoteShortfall(state, held.spec.id, *latest, std::move(incident));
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
