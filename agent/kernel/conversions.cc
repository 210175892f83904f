#include "agent/kernel/conversions.h"

#include <array>
#include <cmath>
#include <cstring>
#include <span>

#include "absl/strings/str_cat.h"
#include "reservation/energy/power_model.h"
#include "reservation/libvirt/cpu_tuning.h"

namespace slotshift::agent {
namespace {

static_assert(kTicksInSlot == SLOTSHIFT_TICKS_IN_SLOT);
static_assert(kReservedPriority == SLOTSHIFT_FIFO_PRIORITY);
static_assert(kCoreLimits.tasks == SLOTSHIFT_MAX_TASKS && kCoreLimits.jobs == SLOTSHIFT_MAX_JOBS &&
              kCoreLimits.windows == SLOTSHIFT_MAX_WINDOWS);
static_assert(static_cast<int>(VcpuClass::kPeriodic) == SLOTSHIFT_PERIODIC &&
              static_cast<int>(VcpuClass::kTable) == SLOTSHIFT_TABLE &&
              static_cast<int>(VcpuClass::kAperiodic) == SLOTSHIFT_APERIODIC &&
              static_cast<int>(VcpuClass::kBestEffort) == SLOTSHIFT_BEST_EFFORT);
static_assert(int{BrokenPromise::kThread} == SLOTSHIFT_BY_THREAD &&
              int{BrokenPromise::kInterrupts} == SLOTSHIFT_BY_INTERRUPTS &&
              int{BrokenPromise::kFrequency} == SLOTSHIFT_BY_FREQUENCY &&
              int{BrokenPromise::kSwitches} == SLOTSHIFT_BY_SWITCHES &&
              int{BrokenPromise::kBlocked} == SLOTSHIFT_BY_BLOCKING &&
              int{BrokenPromise::kStall} == SLOTSHIFT_BY_STALL &&
              int{BrokenPromise::kExcess} == SLOTSHIFT_BY_EXCESS &&
              int{BrokenPromise::kUnknown} == SLOTSHIFT_CAUSES);

std::string ObstacleText(uint32_t obstacle) {
  switch (obstacle) {
    case SLOTSHIFT_NO_OBSTACLE:
      return "";
    case SLOTSHIFT_NO_DRIVER:
      return "it has no cpufreq driver: let the firmware give P-states to the operating system, "
             "and load the driver";
    case SLOTSHIFT_DRIVER_TAKES_NO_GOVERNOR:
      return "its cpufreq driver is in active mode and takes no governor: boot with "
             "intel_pstate=passive or amd_pstate=passive";
    case SLOTSHIFT_ONE_FREQUENCY:
      return "it has only one frequency below turbo: enable P-states in the firmware";
    case SLOTSHIFT_SWITCHES_TOO_SLOWLY:
      return "its driver declares too long a time for a change of frequency: set raise-time to the "
             "real one";
    case SLOTSHIFT_SHARED_WITH_UNMANAGED_CPU:
      return "it shares its frequency with a CPU that is not managed: manage all of its "
             "cpufreq/related_cpus";
    case SLOTSHIFT_GOVERNOR_REPLACED:
      return "another governor has replaced ours: stop what sets scaling_governor, and set the "
             "policy again";
    default:
      return absl::StrCat("the module reports obstacle ", obstacle, ": upgrade the agent");
  }
}

Histogram HistogramOf(const slotshift_histogram& counted) {
  Histogram histogram;
  for (uint32_t i = 0; i < SLOTSHIFT_BUCKETS; ++i) {
    const absl::Duration up_to = i + 1 < SLOTSHIFT_BUCKETS
                                     ? absl::Nanoseconds(SLOTSHIFT_FIRST_BUCKET_NS << i)
                                     : absl::InfiniteDuration();
    histogram.buckets.push_back({up_to, counted.buckets[i]});
    histogram.count += counted.buckets[i];
  }
  histogram.total = absl::Nanoseconds(counted.total_ns);
  histogram.longest = absl::Nanoseconds(counted.longest_ns);
  return histogram;
}

HostThread ThreadOf(const slotshift_task& task) {
  return {.thread = static_cast<pid_t>(task.pid),
          .process = static_cast<pid_t>(task.tgid),
          .name = std::string(task.name, strnlen(task.name, sizeof task.name)),
          .policy = static_cast<int>(task.policy),
          .priority = static_cast<int>(task.priority),
          .kernel = (task.flags & SLOTSHIFT_TASK_KERNEL) != 0};
}

EngineEvent::Kind KindOf(uint32_t kind) {
  switch (kind) {
    case SLOTSHIFT_THREAD_EXITED:
      return EngineEvent::Kind::kThreadExited;
    case SLOTSHIFT_JOB_FINISHED:
      return EngineEvent::Kind::kJobFinished;
    case SLOTSHIFT_JOB_MISSED:
      return EngineEvent::Kind::kJobMissed;
    case SLOTSHIFT_SHORTFALL:
      return EngineEvent::Kind::kBrokenPromise;
    case SLOTSHIFT_IO_NEWS:
      return EngineEvent::Kind::kIoNews;
    case SLOTSHIFT_INTRUDER:
      return EngineEvent::Kind::kIntruder;
    case SLOTSHIFT_CORE_OFFLINE:
      return EngineEvent::Kind::kCoreOffline;
    case SLOTSHIFT_CORE_ONLINE:
      return EngineEvent::Kind::kCoreOnline;
    case SLOTSHIFT_THREAD_STRAYED:
      return EngineEvent::Kind::kThreadStrayed;
    default:
      return EngineEvent::Kind::kOverflow;
  }
}

slotshift_terms TermsFor(const Terms& terms) {
  slotshift_terms converted{};
  converted.budget = terms.budget_ticks;
  converted.period = terms.period_ticks;
  converted.deadline = terms.deadline_ticks;
  if (!terms.split) return converted;
  converted.budget = terms.split->first_budget_ticks;
  converted.closes = terms.split->first_closes;
  converted.second_cpu = terms.split->second_core;
  converted.second_budget = terms.budget_ticks - converted.budget;
  converted.second_opens = terms.split->second_opens;
  converted.second_closes = terms.split->second_closes;
  return converted;
}

Terms TermsOf(const slotshift_terms& terms) {
  if (terms.deadline != 0) return {terms.budget, terms.period, {}, terms.deadline, terms.surplus};
  if (terms.second_budget == 0) return {terms.budget, terms.period};
  return {terms.budget + terms.second_budget, terms.period,
          Split{static_cast<int>(terms.second_cpu), terms.budget, terms.closes, terms.second_opens,
                terms.second_closes}};
}

RaiseTime RaiseOf(const slotshift_raise& raise) {
  const absl::Duration time = absl::Nanoseconds(raise.raise_ns);
  switch (raise.source) {
    case SLOTSHIFT_RAISE_DECLARED:
      return {time, RaiseTime::Source::kDeclared};
    case SLOTSHIFT_RAISE_MEASURED:
      return {time, RaiseTime::Source::kMeasured};
    case SLOTSHIFT_RAISE_SET:
      return {time, RaiseTime::Source::kConfigured};
    case SLOTSHIFT_RAISE_ASSUMED:
      return {time, RaiseTime::Source::kAssumed};
    default:
      return {time, RaiseTime::Source::kUnknown};
  }
}

std::optional<BrokenPromise> BrokenPromiseOf(const slotshift_shortfall& latest) {
  if (latest.at_ns == 0) return std::nullopt;
  return BrokenPromise{
      .end_monotonic = absl::Nanoseconds(latest.at_ns),
      .interval = {},
      .due = absl::Nanoseconds(latest.due_ns),
      .lost = absl::Nanoseconds(latest.lost_ns),
      .speed_ppm = latest.speed_ppm,
      .missed = absl::Nanoseconds(latest.missed_ns),
      .wait = absl::Nanoseconds(latest.wait_ns),
      .latency = absl::Nanoseconds(latest.latency_ns),
      .cause = static_cast<BrokenPromise::Cause>(latest.cause),
      .wait_cause = latest.wait_ns == 0 || latest.wait_cause == latest.cause
                        ? std::nullopt
                        : std::optional(static_cast<BrokenPromise::Cause>(latest.wait_cause)),
      .thread = ThreadOf(latest.thread)};
}

BrokenPromises BrokenPromisesOf(const slotshift_delivery& delivery) {
  BrokenPromises broken_promises;
  broken_promises.count = delivery.shortfalls;
  for (int cause = 0; cause < SLOTSHIFT_CAUSES; ++cause) {
    broken_promises.lost.at(cause) = absl::Nanoseconds(delivery.lost_ns[cause]);
  }
  broken_promises.latest = BrokenPromiseOf(delivery.latest);
  return broken_promises;
}

}  // namespace

slotshift_vcpu ToModule(const VcpuSpec& vcpu) {
  slotshift_vcpu converted{};
  converted.id = vcpu.id;
  converted.table_key = vcpu.vcpu_class == VcpuClass::kTable ? vcpu.table_key : 0;
  converted.cpu = vcpu.core;
  converted.vcpu_class = static_cast<uint32_t>(vcpu.vcpu_class);
  converted.terms = TermsFor(vcpu.terms);
  converted.terms.surplus = vcpu.surplus_ticks;
  converted.latency_us = vcpu.latency_us;
  converted.flags = (vcpu.extra ? SLOTSHIFT_VCPU_EXTRA : 0) |
                    (vcpu.reclaim_on_halt ? SLOTSHIFT_VCPU_RECLAIM : 0) |
                    (vcpu.wakeup_in_slot ? SLOTSHIFT_VCPU_WAKEUP_IN_SLOT : 0);
  vcpu.label.copy(converted.label, sizeof converted.label - 1);
  return converted;
}

slotshift_job ToModule(const JobSpec& job) {
  return {.id = job.id,
          .vcpu = job.vcpu,
          .release = job.release_slot,
          .deadline = job.deadline_slot,
          .wcet = job.wcet_slots,
          .cpu = static_cast<uint32_t>(job.core)};
}

slotshift_entry ToModule(const TableSpec::Entry& entry) {
  return {entry.key, entry.release_slot, entry.deadline_slot, entry.wcet_slots, 0};
}

slotshift_io ToModule(const IoSpec& io) {
  return {static_cast<uint32_t>(io.process), static_cast<uint32_t>(io.cpu),
          static_cast<uint32_t>(absl::ToInt64Nanoseconds(io.budget)),
          static_cast<uint32_t>(absl::ToInt64Nanoseconds(io.period))};
}

slotshift_policy ToModule(const PolicySpec& policy) {
  return {
      .policy = policy.policy,
      .reserve = policy.reserve_slots,
      .critical_khz = policy.critical_khz,
      .critical_ppm = static_cast<uint32_t>(std::lround(PowerModel().CriticalSpeed() * SS_PPM))};
}

Offer FromModule(const slotshift_offer& offer) {
  return {.verdict = static_cast<ss_verdict>(offer.verdict),
          .start_slot = offer.start,
          .swap_slot = offer.swap_at,
          .most_wcet_slots = offer.most_wcet,
          .earliest_deadline_slot = offer.earliest_deadline};
}

HeldVcpu FromModule(const slotshift_held_vcpu& held) {
  return {.spec = {.id = held.vcpu.id,
                   .label = held.vcpu.label,
                   .core = static_cast<int>(held.vcpu.cpu),
                   .vcpu_class = static_cast<VcpuClass>(held.vcpu.vcpu_class),
                   .terms = TermsOf(held.vcpu.terms),
                   .table_key = held.vcpu.table_key,
                   .extra = (held.vcpu.flags & SLOTSHIFT_VCPU_EXTRA) != 0,
                   .reclaim_on_halt = (held.vcpu.flags & SLOTSHIFT_VCPU_RECLAIM) != 0,
                   .wakeup_in_slot = (held.vcpu.flags & SLOTSHIFT_VCPU_WAKEUP_IN_SLOT) != 0,
                   .latency_us = held.vcpu.latency_us,
                   .surplus_ticks = held.vcpu.terms.surplus},
          .thread = static_cast<pid_t>(held.thread),
          .start_slot = held.start,
          .granted_slots = held.delivery.granted,
          .granted_full_speed_slots = held.delivery.granted_at_full_speed,
          .late_dispatches = held.delivery.late_dispatches,
          .lost_slots = held.delivery.lost_slots,
          .missed_jobs = held.delivery.missed_jobs,
          .usage = {.used = absl::Nanoseconds(held.usage.used_ns),
                    .exhaustions = held.usage.exhaustions,
                    .waits = HistogramOf(held.usage.waits),
                    .interrupts = held.usage.interrupts,
                    .responses = {HistogramOf(held.responses.times), held.responses.late,
                                  held.responses.late_in_excess}},
          .broken_promises = BrokenPromisesOf(held.delivery),
          .delivered = absl::Nanoseconds(held.delivery.delivered_ns)};
}

HeldIo FromModule(const slotshift_held_io& held) {
  return {.spec = {static_cast<pid_t>(held.io.process), static_cast<int>(held.io.cpu),
                   absl::Nanoseconds(held.io.budget_ns), absl::Nanoseconds(held.io.period_ns)},
          .threads = static_cast<uint32_t>(held.threads),
          .used = absl::Nanoseconds(held.used_ns),
          .exhaustions = held.exhaustions,
          .late = held.late,
          .late_in_excess = held.late_in_excess,
          .waits = HistogramOf(held.waits),
          .latest = BrokenPromiseOf(held.latest)};
}

Costs FromModule(const slotshift_adopt_costs& adopted) {
  return {.timer = absl::Nanoseconds(adopted.costs.timer_ns),
          .wakeup = absl::Nanoseconds(adopted.costs.wake_ns),
          .switch_time = absl::Nanoseconds(adopted.costs.switch_ns),
          .host_ppm = adopted.costs.host_ppm,
          .overloaded = adopted.overloaded != 0};
}

Intruder FromModule(const slotshift_intruder& intruder) {
  Intruder converted = {ThreadOf(intruder.thread), Intruder::Reach::kDemoted};
  converted.thread.core = static_cast<int>(intruder.cpu);
  return converted;
}

JobSpec FromModule(const slotshift_job& job) {
  return {.id = job.id,
          .vcpu = job.vcpu,
          .core = static_cast<int>(job.cpu),
          .wcet_slots = job.wcet,
          .release_slot = job.release,
          .deadline_slot = job.deadline};
}

CoreReport FromModule(const slotshift_report& report) {
  CoreReport core;
  core.online = report.online != 0;
  core.cycle_slots = report.cycle;
  core.reserved_slots = report.reserved;
  core.table_mark = report.table_mark;
  core.policy = {static_cast<ss_policy>(report.policy.policy), report.policy.reserve,
                 report.policy.critical_khz};
  core.effective_policy = static_cast<ss_policy>(report.effective_policy);
  core.frequency_obstacle = ObstacleText(report.obstacle);
  for (uint32_t i = 0; i < SLOTSHIFT_MAX_FREQUENCIES && report.khz[i] != 0; ++i) {
    core.time_at_khz[report.khz[i]] = absl::Nanoseconds(report.time_at_khz_ns[i]);
  }
  core.raise = RaiseOf(report.raise);
  core.charged_by_counters = report.raise.counted != 0;
  core.sleeps = report.counters.sleeps;
  core.time_asleep = absl::Nanoseconds(report.counters.asleep_ns);
  core.late_slots = report.late_slots;
  core.missed_jobs = report.missed_jobs;
  core.phase_error = absl::Nanoseconds(report.clock_step_ns);
  constexpr std::array<const char*, SLOTSHIFT_OVERHEADS> kNames = {"switch", "handler", "decision"};
  for (size_t i = 0; i < kNames.size(); ++i) {
    core.overheads[kNames[i]] = HistogramOf(report.counters.overheads[i][0]);
    core.overheads[absl::StrCat(kNames[i], "_after_sleep")] =
        HistogramOf(report.counters.overheads[i][1]);
  }
  return core;
}

Span FromModule(const slotshift_span& span) {
  return {.start_slot = span.start,
          .end_slot = span.end,
          .action = span.action == SLOTSHIFT_LATE ? SS_IDLE : static_cast<ss_action>(span.action),
          .khz = span.khz,
          .vcpu = span.vcpu,
          .table_key = span.table_key,
          .job = span.job};
}

Incident FromModule(const slotshift_incident& incident) {
  Incident converted = {.vcpu = incident.vcpu,
                        .label = incident.label,
                        .core = static_cast<int>(incident.cpu),
                        .broken = BrokenPromiseOf(incident.shortfall).value_or(BrokenPromise()),
                        .worst_monotonic = absl::Nanoseconds(incident.worst_ns)};
  for (int cause = 0; cause < SLOTSHIFT_CAUSES; ++cause) {
    converted.taken.at(cause) = absl::Nanoseconds(incident.taken_ns[cause]);
  }
  for (const slotshift_span& span : std::span(incident.spans, incident.span_count)) {
    converted.turns.push_back(
        {absl::Nanoseconds(span.start), absl::Nanoseconds(span.end), {}, span.vcpu, span.khz});
    if (span.action != SLOTSHIFT_LATE) {
      converted.turns.back().action = static_cast<ss_action>(span.action);
    }
  }
  if (const slotshift_culprit& culprit = incident.culprit; culprit.until_ns != 0) {
    converted.hold_up = {absl::Nanoseconds(culprit.from_ns), absl::Nanoseconds(culprit.until_ns),
                         static_cast<BrokenPromise::Cause>(culprit.cause),
                         ThreadOf(culprit.thread)};
  }
  return converted;
}

EngineEvent FromModule(const slotshift_event& event) {
  return {.kind = KindOf(event.kind),
          .core = static_cast<int>(event.cpu),
          .vcpu = event.vcpu,
          .job = event.job,
          .slot = event.slot,
          .lost_slots = event.lost_slots};
}

}  // namespace slotshift::agent
