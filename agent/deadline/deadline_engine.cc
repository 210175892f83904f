// Partitioned SCHED_DEADLINE: each thread is pinned, and Linux's own admission, which forbids
// that, is switched off in favour of ours.
#include "agent/deadline/deadline_engine.h"

#include <linux/sched.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <map>
#include <string>

#include "absl/strings/str_cat.h"
#include "agent/deadline/audit.h"
#include "agent/deadline/charge_rate.h"
#include "agent/engine/local_engine.h"
#include "agent/host/affinity.h"
#include "agent/host/kernel_settings.h"
#include "agent/kernel/rt_limits.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

constexpr char kFeaturesFile[] = "/sys/kernel/debug/sched/features";
constexpr char kLongestPeriodFile[] = "/proc/sys/kernel/sched_deadline_period_max_us";

// struct sched_attr, whose kernel header clashes with the C library's.
struct SchedulingAttributes {
  uint32_t size = sizeof(SchedulingAttributes);
  uint32_t policy = SCHED_OTHER;
  uint64_t flags = 0;
  int32_t nice = 0;
  uint32_t priority = 0;
  uint64_t runtime_ns = 0;
  uint64_t deadline_ns = 0;
  uint64_t period_ns = 0;
};

absl::Status SetScheduling(pid_t thread, const SchedulingAttributes& attributes) {
  if (syscall(SYS_sched_setattr, thread, &attributes, 0) == 0) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::ErrnoToStatus(errno, absl::StrCat("cannot set the scheduling of thread ", thread))
          .message());
}

// It joins its process's other threads: an agent that has restarted cannot know where it was
// before.
absl::Status ReturnToLinux(pid_t thread) {
  SS_RETURN_IF_ERROR(SetScheduling(thread, {}));
  SS_ASSIGN_OR_RETURN(const ThreadIdentity identity, IdentifyThread(thread));
  SS_ASSIGN_OR_RETURN(const std::vector<int> cpus, AllowedCpus(identity.process));
  return SetAllowedCpus(thread, cpus);
}

absl::Status NotOffered(absl::string_view what) {
  return absl::UnimplementedError(absl::StrCat("the deadline engine does not offer ", what,
                                               ": load slotshift.ko and use --engine kernel"));
}

// Without it budgets are enforced only at the tick, and waits are several times their bound.
absl::Status EnablePreciseBudgets() {
  if (ChangeKernelSetting(kFeaturesFile, "HRTICK_DL")) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      "SCHED_DEADLINE keeps no latency promise without the feature HRTICK_DL, and the agent cannot "
      "write it to ",
      kFeaturesFile,
      ": run as root and mount debugfs. Kernel lockdown, which Secure Boot turns on, closes that "
      "file for good: there, enrol the key of slotshift.ko and use --engine kernel"));
}

std::string CpuFile(int cpu, absl::string_view file) {
  return absl::StrCat("/sys/devices/system/cpu/cpu", cpu, "/", file);
}

// An offline CPU has no topology.
bool IsOnline(int cpu) { return access(CpuFile(cpu, "topology").c_str(), F_OK) == 0; }

// Linux does not wake a core early for a release, so its idle states must fit in the margin.
absl::Status KeepIdleShallow(int cpu, absl::Duration margin) {
  const std::string path = CpuFile(cpu, "power/pm_qos_resume_latency_us");
  const int64_t latency_us = absl::ToInt64Microseconds(margin / 2);
  // In this file 0 means any latency, and "n/a" none.
  if (ChangeKernelSetting(path, latency_us > 0 ? absl::StrCat(latency_us) : "n/a")) {
    return absl::OkStatus();
  }
  return absl::FailedPreconditionError(
      absl::StrCat("deep idle states would delay every wake-up, and the agent cannot write ", path,
                   ": run it as root"));
}

void AllowPeriodsUpTo(absl::Duration longest) {
  int64_t allowed_us = 0;
  std::ifstream(kLongestPeriodFile) >> allowed_us;
  if (absl::Microseconds(allowed_us) < longest) {
    ChangeKernelSetting(kLongestPeriodFile, absl::StrCat(absl::ToInt64Microseconds(longest)));
  }
}

EngineOptions FitToChargeRate(EngineOptions options, EngineInfo& info) {
  const uint64_t rate_ppm = LowestChargeRatePpm(options.cores);
  if (rate_ppm == kWholeCorePpm) return options;
  options.cap_ppm = options.cap_ppm * rate_ppm / kWholeCorePpm;
  info.lowered_cap_ppm = options.cap_ppm;
  info.notes.push_back(absl::StrCat(
      "Linux stretches SCHED_DEADLINE budgets on a core that runs below its turbo frequency or is "
      "weaker than others, so only ",
      FormatUtilization(options.cap_ppm),
      " of a core can be promised. For more, turn turbo off in the firmware and manage only the "
      "strongest cores, or use the kernel engine."));
  return options;
}

class DeadlineEngine : public LocalEngine {
 public:
  DeadlineEngine(const EngineOptions& options, EngineInfo info)
      : LocalEngine(options, std::move(info)), audit_(options.cores, Info().grid) {}

  absl::StatusOr<Offer> AddVcpu(const VcpuSpec& vcpu, Mode mode) override {
    if (vcpu.vcpu_class == VcpuClass::kTable) return NotOffered("table vCPUs");
    if (vcpu.vcpu_class == VcpuClass::kAperiodic) return NotOffered("aperiodic vCPUs");
    if (vcpu.terms.deadline_ticks != 0) return NotOffered("a deadline for each event");
    if (!vcpu.terms.InWholeSlots()) return NotOffered("terms that are finer than slots");
    if (vcpu.extra) return NotOffered("extra=\"true\"");
    if (vcpu.wakeup_in_slot) return NotOffered("wakeup=\"slot\"");
    return LocalEngine::AddVcpu(vcpu, mode);
  }

  absl::StatusOr<std::vector<HeldVcpu>> Vcpus() override {
    SS_ASSIGN_OR_RETURN(std::vector<HeldVcpu> vcpus, LocalEngine::Vcpus());
    for (HeldVcpu& vcpu : vcpus) audit_.Count(vcpu);
    return vcpus;
  }

  absl::StatusOr<std::vector<Intruder>> Intruders() override { return audit_.Intruders(); }

  absl::StatusOr<Offer> LoadTable(const TableSpec& table, Mode mode) override {
    if (!table.entries.empty() || table.cycle_slots != SS_DEFAULT_CYCLE)
      return NotOffered("tables");
    return LocalEngine::LoadTable(table, mode);
  }

  absl::Status SetPolicy(int core, const PolicySpec& policy) override {
    if (policy.policy != SS_BSS) return NotOffered("energy policies");
    return LocalEngine::SetPolicy(core, policy);
  }

  absl::StatusOr<CoreReport> Report(int core) override {
    SS_ASSIGN_OR_RETURN(CoreReport report, LocalEngine::Report(core));
    report.frequency_obstacle = std::string(NotOffered("energy policies").message());
    return report;
  }

 private:
  std::vector<EngineEvent> Inspect() override { return audit_.Run(); }

  absl::Status Enforce(const HeldVcpu& vcpu) override {
    const VcpuSpec& spec = vcpu.spec;
    audit_.Follow(vcpu);
    SS_RETURN_IF_ERROR(SetAllowedCpus(vcpu.thread, {spec.core}));
    if (spec.vcpu_class != VcpuClass::kPeriodic) return SetScheduling(vcpu.thread, {});
    if (vcpu.start_slot > Info().grid.Now()) {
      // A vCPU that is being resized, or that an earlier agent bound, keeps the share it has.
      const bool has_share =
          (sched_getscheduler(vcpu.thread) & ~SCHED_RESET_ON_FORK) == SCHED_DEADLINE;
      return has_share ? absl::OkStatus() : SetScheduling(vcpu.thread, {});
    }
    const uint64_t slot_ns = absl::ToInt64Nanoseconds(Info().grid.slot);
    const uint64_t period_ns = slot_ns * spec.terms.period_ticks / kTicksInSlot;
    return SetScheduling(vcpu.thread,
                         {.policy = SCHED_DEADLINE,
                          // Otherwise the thread could start no other.
                          .flags = SCHED_FLAG_RESET_ON_FORK,
                          .runtime_ns = slot_ns * spec.terms.budget_ticks / kTicksInSlot,
                          .deadline_ns = period_ns,
                          .period_ns = period_ns});
  }

  void Relinquish(const HeldVcpu& vcpu) override {
    audit_.Forget(vcpu.spec.id);
    uint64_t& free_from = free_from_slot_[vcpu.spec.core];
    free_from =
        std::max(free_from, Info().grid.Now() + 1 + vcpu.spec.terms.period_ticks / kTicksInSlot);
    // It fails only if the thread has just exited or its cpuset has changed.
    if (vcpu.thread != 0) ReturnToLinux(vcpu.thread).IgnoreError();
  }

  // Linux's periods are not on our grid, so a departed vCPU's last one may last this long.
  uint64_t EarliestStart(int core, uint64_t next_slot) const override {
    const auto found = free_from_slot_.find(core);
    return found == free_from_slot_.end() ? next_slot : std::max(next_slot, found->second);
  }

  std::map<int, uint64_t> free_from_slot_;
  Audit audit_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Engine>> OpenDeadlineEngine(const EngineOptions& options) {
  if (options.align_to_tai) return NotOffered("slots that are aligned to TAI");
  if (options.decide != Decide::kPerCore) return NotOffered("decide=module-core");
  // First, so that a host where this fails is left as it was.
  SS_RETURN_IF_ERROR(EnablePreciseBudgets());
  for (const int core : options.cores) {
    if (!IsOnline(core)) {
      return absl::FailedPreconditionError(absl::StrCat("core ", core, " is not an online CPU"));
    }
    SS_RETURN_IF_ERROR(KeepIdleShallow(core, options.margin));
  }
  EngineInfo info;
  info.name = "deadline";
  // A kernel built without CONFIG_SCHED_INFO does not tell.
  info.counts_time_used = ReadThread(getpid()).ok();
  info.counts_broken_promises = info.counts_time_used;
  SS_ASSIGN_OR_RETURN(info.notes, LiftRealTimeLimits(options.cores));
  AllowPeriodsUpTo(options.slot * SS_DEFAULT_CYCLE);
  info.notes.emplace_back(
      "The deadline engine serves periodic and best-effort vCPUs only: no tables, jobs, extra "
      "slots or energy policies. It reserves whole slots, and neither moves nor splits vCPUs.");
  info.notes.emplace_back(
      "It cannot count wake-ups, or the slots that a vCPU got or lost, and Linux, not the timeline "
      "shown, "
      "orders the vCPUs.");
  info.notes.emplace_back(
      "The cores' kernel threads run only while no vCPU does, so a guest on the PIT or on "
      "Hyper-V's timers can wait longer than its latency.");
  info.notes.emplace_back(
      info.counts_broken_promises
          ? "It sees broken promises of busy guests only, and none that interrupts, heat or "
            "firmware "
            "cause."
          : "It cannot see broken promises, as this kernel has no /proc/PID/schedstat.");
  const EngineOptions fitting = FitToChargeRate(options, info);
  return std::make_unique<DeadlineEngine>(fitting, std::move(info));
}

}  // namespace slotshift::agent
