#include "agent/node/upkeep.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "agent/book/core_changes.h"
#include "agent/book/job_changes.h"
#include "agent/book/vm_changes.h"
#include "agent/host/descriptor.h"
#include "agent/io/io_review.h"
#include "agent/maintenance/slewing.h"
#include "agent/model/vm_records.h"
#include "agent/node/broken_promises.h"
#include "agent/node/intruders.h"
#include "agent/node/placing.h"
#include "agent/node/readings.h"
#include "agent/node/rebalance.h"
#include "agent/node/recovery.h"
#include "agent/node/reservations.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// Reading the news lists every vCPU, and each may bring some.
constexpr absl::Duration kNewsPeriod = absl::Milliseconds(250);

// `what` ends a sentence about the event's vCPU.
void NoteOfVcpu(NodeState& state, const EngineEvent& event, v1::Event::Kind kind,
                const std::string& what) {
  const auto [vm, vcpu] = state.records().FindByEngineId(event.vcpu);
  if (vm == nullptr) return;
  state.events.Publish(
      {.kind = kind,
       .vm = vm->name(),
       .vcpu = vcpu->request().id(),
       .core = event.core,
       .message = absl::StrCat(VcpuName(vm->name(), vcpu->request().id()), " ", what)});
}

void NoteJobEnd(NodeState& state, const EngineEvent& event, v1::Event::Kind kind,
                const std::string& how) {
  const auto job = state.records().jobs().find(event.job);
  if (job == state.records().jobs().end()) return;
  const JobRecord record = job->second;
  RetireJob(state, record.job(), kind, how, event);
  if (kind != v1::Event::KIND_JOB_MISSED) return;
  // After a restart only the record knows the count.
  const uint64_t known = state.notes.known_misses[record.vcpu_engine_id()];
  SetKnownMisses(state, record.vcpu_engine_id(), std::max(known, record.known_misses()) + 1);
}

void NoteCore(NodeState& state, int core, bool online) {
  state.events.Publish(
      {.kind = online ? v1::Event::KIND_CORE_ONLINE : v1::Event::KIND_CORE_OFFLINE,
       .core = core,
       .message = absl::StrCat("core ", core, online ? " is online" : " is offline")});
  state.needs_reconciling = true;
  if (!online) return;
  // Linux took these threads' affinity away when the core went.
  for (const auto& [id, held] : state.holdings().vcpus()) {
    const VcpuRecord* vcpu = state.records().FindByEngineId(id).second;
    if (std::ranges::count(CoresOf(held.spec), core) != 0 && held.thread != 0 && vcpu != nullptr) {
      state.enforcer.Bind(*vcpu).IgnoreError();
    }
  }
}

void Note(NodeState& state, const EngineEvent& event) {
  switch (event.kind) {
    case EngineEvent::Kind::kThreadExited:
      return DropExitedVcpu(state, event.vcpu);
    case EngineEvent::Kind::kThreadStrayed:
      return NoteOfVcpu(state, event, v1::Event::KIND_DRIFT,
                        absl::StrCat("was moved off core ", event.core, ", and has been put back"));
    case EngineEvent::Kind::kJobFinished:
      return NoteJobEnd(state, event, v1::Event::KIND_JOB_FINISHED, "finished");
    case EngineEvent::Kind::kJobMissed:
      return NoteJobEnd(state, event, v1::Event::KIND_JOB_MISSED,
                        "missed its deadline by " + Counted(event.lost_slots, "slot"));
    case EngineEvent::Kind::kUnenforced:
      return NoteOfVcpu(
          state, event, v1::Event::KIND_PROMISE_BROKEN,
          absl::StrCat("could not be put under its reservation on core ", event.core));
    case EngineEvent::Kind::kBrokenPromise:
    case EngineEvent::Kind::kIntruder:
      state.has_news = true;
      return;
    case EngineEvent::Kind::kIoNews:
      state.has_io_news = true;
      return;
    case EngineEvent::Kind::kCoreOffline:
    case EngineEvent::Kind::kCoreOnline:
      return NoteCore(state, event.core, event.kind == EngineEvent::Kind::kCoreOnline);
    case EngineEvent::Kind::kOverflow:
      state.events.Publish({.kind = v1::Event::KIND_EVENTS_DROPPED,
                            .message = "the engine's queue of events overflowed"});
      state.has_news = true;
      state.needs_reconciling = true;
      return;
    case EngineEvent::Kind::kStateLost:
      state.events.Publish({.kind = v1::Event::KIND_DRIFT,
                            .message = "the module was unloaded or reloaded, and has lost its "
                                       "state; the agent restores that once the module is there"});
      state.has_news = true;
      state.modelled.NoteCountersLost();
      state.next_sample_monotonic = absl::ZeroDuration();
      state.needs_reconciling = true;
      return;
  }
}

void ReadNews(NodeState& state) {
  state.has_news = false;
  AnnounceIntruders(state);
  if (const auto counted = state.engine->Vcpus(); counted.ok()) NoteBrokenPromises(state, *counted);
}

void ReconcileNow(NodeState& state) {
  const bool was_sound = state.engine_trouble.ok();
  state.engine_trouble = Reconcile(state);
  state.needs_reconciling = false;
  state.notes.SetProblem("engine", std::string(state.engine_trouble.message()));
  if (state.engine_trouble.ok()) return;
  // So that orchestrators see no capacity. Reconciling reads the cores' real state again.
  for (const int core : state.options.engine.cores) state.enforcer.NoteOnline(core, false);
  if (!was_sound) return;
  state.events.Publish(
      {.kind = v1::Event::KIND_PROMISE_BROKEN,
       .message = absl::StrCat("no promise is in force: ", state.engine_trouble.message())});
}

}  // namespace

void TakeEngineEvents(NodeState& state) {
  for (const EngineEvent& event : state.engine->TakeEvents()) Note(state, event);
}

void CatchUp(NodeState& state) {
  // An engine that enforces is always asked, because that shows whether it is still there.
  if (state.enforces || AwaitReadable({state.engine->EventFd()}, absl::ZeroDuration()) >= 0) {
    TakeEngineEvents(state);
  }
  if (const absl::Duration now = ReadClock(CLOCK_MONOTONIC); now >= state.next_costs_monotonic) {
    state.next_costs_monotonic = now + kNewsPeriod;
    // If the engine is gone, reconciling says so.
    state.engine->FollowCosts().IgnoreError();
  }
  ExpireVms(state);
  TakeBackPolicies(state);
  if (state.needs_reconciling || !state.engine_trouble.ok()) ReconcileNow(state);
  if (state.options.engine.align_to_tai) SlewTowardsTai(state, state.snapshot());
}

absl::Duration DoUpkeep(NodeState& state) {
  RetryUnrestored(state);
  state.has_io_news |= state.needs_rebalancing && state.engine->Info().serves_io;
  if (std::exchange(state.needs_rebalancing, false)) Rebalance(state);
  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  if (now >= state.next_sample_monotonic) {
    state.next_sample_monotonic = now + RaplMeter::kSamplePeriod;
    SampleEnergy(state);
  }
  if (state.has_short_deadlines && now >= state.next_deadlines_monotonic) {
    state.next_deadlines_monotonic = now + kRetryPeriod;
    state.has_short_deadlines = RestoreDeadlines(state);
  }
  if (state.has_news && now >= state.next_news_monotonic) {
    state.next_news_monotonic = now + kNewsPeriod;
    ReadNews(state);
  }
  if (state.has_io_news && now >= state.next_io_monotonic) {
    state.next_io_monotonic = now + kNewsPeriod;
    state.has_io_news = ReviewIo(state, state.snapshot());
  }
  absl::Duration wait = ExpireVms(state);
  state.notes.SetProblem("store", std::string(state.ledger.Save().message()));
  state.notes.SetProblem("events", state.events.trouble());
  state.notes.SetProblem("incidents", state.incidents.trouble());

  const auto within = [&](bool needed, absl::Duration time) {
    if (needed) wait = std::min(wait, time);
  };
  // Expiry goes by the wall clock, which may be stepped.
  within(wait != absl::InfiniteDuration(), absl::Minutes(1));
  within(HasUnrestored(state) || !state.engine_trouble.ok() || !state.ledger.saved() ||
             state.needs_reconciling,
         kRetryPeriod);
  within(!state.rapl.packages().empty() || state.engine->Info().counts_slots,
         state.next_sample_monotonic - now);
  within(state.has_news, state.next_news_monotonic - now);
  within(state.has_io_news, state.next_io_monotonic - now);
  within(state.has_short_deadlines, state.next_deadlines_monotonic - now);
  within(state.needs_rebalancing, absl::Milliseconds(100));
  return std::min(wait, EndBrokenPromises(state));
}

}  // namespace slotshift::agent
