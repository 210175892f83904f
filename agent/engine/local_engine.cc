// LocalEngine: its cores, its clock and its events.
#include "agent/engine/local_engine.h"

#include <sys/timerfd.h>

#include <algorithm>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "reservation/energy/power_model.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

// The Xeon that the power model describes.
constexpr uint32_t kLowestKhz = 1000000;
constexpr uint32_t kHighestKhz = 2300000;
constexpr uint32_t kStepKhz = 100000;

ss_energy ModelledEnergy(const PolicySpec& policy) {
  ss_energy energy{};
  energy.policy = policy.policy;
  energy.reserve = policy.reserve_slots;
  energy.critical_speed = policy.critical_khz != 0
                              ? policy.critical_khz
                              : static_cast<uint32_t>(PowerModel().CriticalSpeed() * kHighestKhz);
  for (uint32_t khz = kLowestKhz; khz <= kHighestKhz; khz += kStepKhz) {
    energy.speeds[energy.speed_count++] = khz;
  }
  return energy;
}

}  // namespace

LocalEngine::LocalEngine(const EngineOptions& options, EngineInfo info)
    : info_(std::move(info)), timer_(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC)) {
  info_.grid.slot = options.slot;
  if (options.align_to_tai) info_.grid.origin = ReadClock(CLOCK_MONOTONIC) - ReadClock(CLOCK_TAI);
  for (const int number : options.cores) {
    LocalCore scheduler(kCoreLimits, TickOf(SS_DEFAULT_CYCLE), options.cap_ppm,
                        TickOf(info_.grid.Now()),
                        {.slot_bits = SS_MAX_SLOT_BITS, .switch_ticks = 0});
    ss_take_breathers(&scheduler.state(), ss_breathers_for(absl::ToInt64Nanoseconds(options.slot)));
    scheduler.SetEnergy(ModelledEnergy({}));
    scheduler.state().report_context = this;
    scheduler.state().report = [](void* self, const ss_outcome* outcome) {
      static_cast<LocalEngine*>(self)->EndJob(*outcome);
    };
    cores_.emplace(number, Core{std::move(scheduler), {}, 0, {}});
  }
}

absl::StatusOr<LocalEngine::Core*> LocalEngine::CurrentCore(int number) {
  const auto found = cores_.find(number);
  if (found == cores_.end()) {
    return absl::InvalidArgumentError(absl::StrCat("core ", number, " is not managed"));
  }
  ss_run_until(&found->second.scheduler.state(), TickOf(info_.grid.Now() + 1));
  return &found->second;
}

absl::StatusOr<Offer> LocalEngine::Answer(const ss_offer& offer) {
  if (offer.verdict == SS_INVALID) {
    return absl::InvalidArgumentError("a time is out of range, or the id is in use");
  }
  return Offer{offer.verdict, SlotOf(offer.start), SlotOf(offer.swap_at),
               offer.most_wcet / kTicksInSlot, SlotOf(offer.earliest_deadline)};
}

absl::Status LocalEngine::SetPolicy(int core, const PolicySpec& policy) {
  SS_ASSIGN_OR_RETURN(Core * current, CurrentCore(core));
  if (current->scheduler.SetEnergy(ModelledEnergy(policy)) != SS_OK) {
    return absl::InvalidArgumentError("there is no such policy");
  }
  current->policy = policy;
  return absl::OkStatus();
}

absl::StatusOr<CoreReport> LocalEngine::Report(int core) {
  SS_ASSIGN_OR_RETURN(const Core* current, CurrentCore(core));
  CoreReport report;
  report.cycle_slots = SlotOf(current->scheduler.state().cycle);
  report.reserved_slots = SlotOf(ss_reserved(&current->scheduler.state()));
  report.table_mark = current->table_mark;
  report.policy = current->policy;
  report.effective_policy = current->policy.policy;
  return report;
}

void LocalEngine::WakeAt(uint64_t slot) {
  if (slot >= wake_slot_) return;
  wake_slot_ = slot;
  itimerspec when{};
  // A time of zero would stop the timer.
  when.it_value = absl::ToTimespec(std::max(info_.grid.StartOf(slot), absl::Nanoseconds(1)));
  timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &when, nullptr);
}

std::vector<EngineEvent> LocalEngine::TakeEvents() {
  CheckThreads();
  std::set<int> cores_with_jobs;
  for (const auto& [id, job] : jobs_) cores_with_jobs.insert(job.core);
  for (const int core : cores_with_jobs) CurrentCore(core).IgnoreError();

  const itimerspec stopped{};
  timerfd_settime(timer_.get(), 0, &stopped, nullptr);
  wake_slot_ = SS_NEVER;
  for (const int core : cores_with_jobs) WakeForJobs(cores_.at(core).scheduler.state());
  for (const auto& [id, vcpu] : vcpus_) {
    if (vcpu.thread) WakeAt(thread_check_slot_);
    if (vcpu.awaits_start) WakeAt(vcpu.held.start_slot);
  }
  return std::exchange(events_, {});
}

}  // namespace slotshift::agent
