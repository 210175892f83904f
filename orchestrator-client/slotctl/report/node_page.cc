#include <algorithm>
#include <cmath>
#include <map>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/distribution.h"
#include "orchestrator-client/slotctl/report/pages.h"
#include "orchestrator-client/slotctl/timelines.h"
#include "orchestrator-client/slotctl/verdict.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

using Schedules = std::map<uint32_t, v1::GetScheduleResponse>;

std::vector<std::string> NodeNotes(const v1::GetStatusResponse& status) {
  const v1::EngineInfo& engine = status.engine();
  std::vector<std::string> notes = {absl::StrFormat(
      "Read at %s from slotshiftd %s, engine %s%s. A slot is %s. Counters run from the moment at "
      "which the engine took the core or the vCPU.",
      absl::FormatTime("%F %T %z", absl::Now(), absl::LocalTimeZone()), status.version(),
      engine.name(), engine.enforces() ? "" : ", which enforces nothing",
      FormatTimeSpan(absl::Microseconds(engine.slot_us())))};
  notes.insert(notes.end(), engine.notes().begin(), engine.notes().end());
  for (const v1::Energy& energy : status.energy())
    notes.push_back("Energy of " + EnergyText(energy));
  return notes;
}

// What the vCPU is due in every period, or for a table in every cycle.
struct Quota {
  double slots = 0;
  double every = 0;
};

Quota QuotaOf(const std::string& vm, const v1::Vcpu& vcpu, const v1::Table& table, double slot_ns) {
  // An older agent tells only the slots.
  if (vcpu.period_ns() != 0) {
    return {static_cast<double>(vcpu.budget_ns()) / slot_ns,
            static_cast<double>(vcpu.period_ns()) / slot_ns};
  }
  if (vcpu.request().vcpu_class() != v1::VCPU_CLASS_TABLE) {
    return {static_cast<double>(vcpu.budget_slots()), static_cast<double>(vcpu.period_slots())};
  }
  Quota quota = {0, static_cast<double>(table.cycle_slots())};
  for (const v1::TableEntry& entry : table.entries()) {
    if (entry.domain() == vm && entry.vcpu() == vcpu.request().id()) {
      quota.slots += entry.wcet_slots();
    }
  }
  return quota;
}

// Only whole periods have fallen due, and what it got is counted in whole slots.
double SlotsDue(const v1::Vcpu& vcpu, const Quota& quota) {
  const auto start = static_cast<double>(vcpu.start_slot());
  const double first = std::ceil(start / quota.every);
  const double end =
      std::floor((start + static_cast<double>(vcpu.delivery().elapsed_slots())) / quota.every);
  return std::floor((std::max(first, end) - first) * quota.slots);
}

double SlotsGot(const v1::Delivery& delivery) {
  if (delivery.shortfalls() == 0) return static_cast<double>(delivery.granted_full_speed_slots());
  return std::round(static_cast<double>(delivery.elapsed_slots()) * delivery.delivered_ppm() / 1e6);
}

std::string RowName(const std::string& vm, uint32_t vcpu) {
  return absl::StrCat(Printable(vm), "/", vcpu);
}

report::Promise VcpuPromise(const v1::Vm& vm, const v1::Vcpu& vcpu, const v1::Table& table,
                            const v1::EngineInfo& engine) {
  using Verdict = report::Promise::Verdict;
  report::Promise promise;
  promise.name = RowName(vm.name(), vcpu.request().id());
  promise.core = static_cast<int>(vcpu.core());
  promise.terms = ClassText(vcpu.request());
  if (const std::string asked = AskedText(vcpu.request()); !asked.empty()) {
    absl::StrAppend(&promise.terms, " ", asked);
  }
  const Quota quota = QuotaOf(vm.name(), vcpu, table, engine.slot_us() * 1e3);
  // With a deadline nothing falls due but by an event, so slots say nothing.
  const bool by_events = vcpu.request().deadline_us() != 0;
  if (by_events) {
    absl::StrAppend(&promise.terms, ": ", TermsText(vcpu));
  } else if (quota.every > 0) {
    const bool whole =
        std::trunc(quota.slots) == quota.slots && std::trunc(quota.every) == quota.every;
    absl::StrAppend(&promise.terms, ": ",
                    whole ? absl::StrCat(quota.slots, " of every ", quota.every,
                                         quota.every == 1 ? " slot" : " slots")
                          : ExactTermsText(vcpu));
    promise.promised_slots = SlotsDue(vcpu, quota);
  }

  std::vector<std::string> remarks = BrokenPromiseCounts(vcpu.delivery());
  if (!vcpu.problem().empty()) remarks.insert(remarks.begin(), vcpu.problem());
  if (!remarks.empty()) promise.verdict = Verdict::kBroken;
  if (vcpu.thread_id() == 0) {
    remarks.emplace_back("not running");
  } else if (!CountsSlots(engine)) {
    remarks.emplace_back("this engine counts no slots");
  } else if (vcpu.request().vcpu_class() != v1::VCPU_CLASS_BEST_EFFORT) {
    if (!by_events) promise.got_slots = SlotsGot(vcpu.delivery());
    if (remarks.empty()) promise.verdict = Verdict::kKept;
  }
  if (vcpu.request().reclaim() == v1::RECLAIM_HALT) remarks.emplace_back("returns what it halts");
  if (vm.paused()) remarks.emplace_back("paused");
  if (!vm.drift().empty()) remarks.push_back(vm.drift());
  promise.remarks = absl::StrJoin(remarks, "; ");
  return promise;
}

report::Deadline DeadlineRow(const v1::Vm& vm, const v1::Vcpu& vcpu) {
  const v1::Usage::Responses& responses = vcpu.usage().responses();
  Distribution times;
  times.Add(responses.times());
  return {.name = RowName(vm.name(), vcpu.request().id()),
          .deadline = FormatTimeSpan(absl::Microseconds(vcpu.request().deadline_us())),
          .events = responses.events(),
          .mean = times.Mean(),
          .worst = times.Longest(),
          .late = responses.late()};
}

void AddIncidents(const v1::ListIncidentsResponse& kept, report::Page& page) {
  constexpr size_t kMostShown = 50;
  std::vector<report::Incident>& shown = page.incidents.emplace();
  for (auto each = kept.incidents().rbegin();
       each != kept.incidents().rend() && shown.size() < kMostShown; ++each) {
    shown.push_back(
        {.time = absl::FormatTime("%F %H:%M:%E3S", TimeOf(each->time()), absl::LocalTimeZone()),
         .name =
             each->has_vcpu() ? RowName(each->vm(), each->vcpu()) : Printable(each->vm()) + " I/O",
         .cause = CauseWord(each->shortfall().cause()),
         .story = each->shortfall().message()});
  }
  page.earlier_incidents = kept.incidents().size() - shown.size();
}

report::CoreSection NodeCoreSection(const v1::CoreStatus& core,
                                    const v1::GetScheduleResponse& schedule,
                                    const v1::ListResponse& held, uint32_t slots) {
  report::CoreSection section;
  for (const v1::FrequencyTime& at : core.frequencies()) {
    section.time_at_mhz[at.frequency_khz() / 1000] += static_cast<double>(at.time_us());
  }
  section.asleep_for = RoughTime(absl::Microseconds(core.asleep_us()));
  section.sleeps = core.sleeps();

  const uint64_t now = schedule.now_slot();
  report::Timeline past = TimelineOf(schedule, schedule.history(), held);
  report::Crop(past, now - std::min<uint64_t>(now, slots), now);
  past.title += ": what it did";
  report::Timeline plan = TimelineOf(schedule, schedule.forecast(), held);
  absl::StrAppend(&plan.title, ": what it plans under ", PolicyText(core), "; ",
                  RoughShare(core.capacity().reserved_ppm()), " promised, ",
                  RoughShare(core.capacity().free_ppm()), " free",
                  core.capacity().online() ? "" : ", OFFLINE");
  if (!past.spans.empty()) section.timelines.push_back(std::move(past));
  section.timelines.push_back(std::move(plan));
  if (!section.time_at_mhz.empty()) {
    for (report::Timeline& timeline : section.timelines) {
      timeline.full_mhz = std::max(timeline.full_mhz, section.time_at_mhz.rbegin()->first);
    }
  }
  return section;
}

}  // namespace

absl::StatusOr<report::Page> NodePage(const Client& agent, uint32_t slots) {
  SS_ASSIGN_OR_RETURN(const v1::GetStatusResponse status, agent.GetStatus());
  report::Page page;
  page.title = "slotshift on " + Printable(status.node());
  page.notes = NodeNotes(status);

  SS_ASSIGN_OR_RETURN(const v1::ListResponse list, agent.List());
  const NodeVerdict verdict = JudgeNode(status, list);
  page.verdict = verdict.line;
  page.all_hold = verdict.all_hold;
  page.problems.assign(status.problems().begin(), status.problems().end());
  SS_ASSIGN_OR_RETURN(const v1::ListIncidentsResponse incidents, agent.ListIncidents());
  AddIncidents(incidents, page);
  Schedules schedules;
  for (const v1::CoreStatus& core : status.cores()) {
    v1::GetScheduleRequest request;
    request.set_core(core.capacity().core());
    request.set_forecast_slots(slots);
    SS_ASSIGN_OR_RETURN(schedules[request.core()], agent.GetSchedule(request));
    page.cores.push_back(NodeCoreSection(core, schedules[request.core()], list, slots));
  }

  for (const v1::Vm& vm : list.vms()) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      page.promises.push_back(
          VcpuPromise(vm, vcpu, schedules[vcpu.core()].table(), status.engine()));
      if (vcpu.request().deadline_us() != 0) page.deadlines.push_back(DeadlineRow(vm, vcpu));
    }
  }
  return page;
}

}  // namespace slotshift::client
