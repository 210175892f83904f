#include "orchestrator-client/doctor/checkup.h"

#include <array>
#include <cerrno>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/doctor/boot_line.h"
#include "orchestrator-client/doctor/checks.h"

namespace slotshift::doctor {
namespace {

enum Need { kNothing, kCores, kX86 };

struct Check {
  const char* name;
  Finding (*run)(const HostFiles&, const Intent&);
  // Completes "it is unknown whether".
  const char* question;
  Need need = kNothing;
};

constexpr std::array kChecks = {
    Check{"preempt_rt", CheckPreemptRt, "the kernel is PREEMPT_RT"},
    Check{"module", CheckModule, "slotshift.ko is ready"},
    Check{"kvm", CheckKvm, "KVM guests can start"},
    Check{"agent", CheckAgent, "an agent enforces"},
    Check{"hook", CheckHook, "libvirt refuses VMs that do not fit"},
    Check{"cores", CheckCores, "the managed cores are online and leave a CPU over"},
    Check{"isolcpus", CheckIsolcpus, "Linux puts other work on the managed cores", kCores},
    Check{"irqaffinity", CheckIrqAffinity, "devices interrupt the managed cores", kCores},
    Check{"irqbalance", CheckIrqbalance, "irqbalance moves interrupts to the managed cores",
          kCores},
    Check{"nohz_full", CheckNohzFull, "the tick takes time from VMs", kCores},
    Check{"smt", CheckSmt, "a managed core has an SMT sibling online", kCores},
    Check{"cpusets", CheckCpusets, "VMs may use the managed cores", kCores},
    Check{"rt_throttling", CheckRtThrottling, "throttling stalls a busy core"},
    Check{"fair_server", CheckFairServer, "the fair server stalls a busy core for 50 ms", kCores},
    Check{"rt_group_sched", CheckRtGroups, "SCHED_FIFO is allowed in libvirt's cgroups"},
    Check{"cpufreq", CheckCpufreq, "the managed cores run at full speed", kCores},
    Check{"idle_states", CheckIdleStates, "the managed cores sleep, and wake in time", kCores},
    Check{"halt_polling", CheckHaltPolling, "a halted vCPU spins"},
    Check{"clocksource", CheckClockSource, "the clock is quick to read"},
    Check{"timer_migration", CheckTimerMigration, "guests' timers stay on their own cores"},
    Check{"split_lock", CheckSplitLock, "a split lock makes a vCPU sleep", kX86},
    Check{"avic", CheckAvic, "AVIC is off", kX86},
    Check{"kvm_intel", CheckIntelInterrupts, "the module hears guests' interrupts", kX86},
    Check{"ksm", CheckKsm, "guests' memory is merged"},
    Check{"packet_path", CheckPacketPath, "packets go through an ordinary thread"},
};

// Whatever the check made of it rests on a guess, and so would its fix.
Finding Unknown(const HostFiles& host, const Check& check, const Unread& unread) {
  const std::string found =
      absl::StrCat("cannot read ", unread.path, " (", std::generic_category().message(unread.error),
                   "), so it is unknown whether ", check.question);
  const bool debugfs = unread.path.starts_with("/sys/kernel/debug");
  // Root is refused with EPERM, also where securityfs is not mounted to say why.
  if (debugfs && (unread.error == EPERM || IsLockedDown(host))) {
    return {Verdict::kWarning,
            found +
                "; under kernel lockdown it stays on, so promises hold only up to a cap of 90%, "
                "and the deadline engine does not start",
            "none, if `slotctl status` says that promises hold beside it; for a higher cap, turn "
            "Secure Boot off in the firmware and boot without lockdown="};
  }
  if (unread.error == EACCES || unread.error == EPERM) {
    return {Verdict::kWarning, found, "run this as root"};
  }
  return {Verdict::kWarning, found,
          debugfs ? "mount -t debugfs debugfs /sys/kernel/debug, and restart the agent"
                  : "run this on the host itself, with /proc, /sys and /sys/fs/cgroup mounted"};
}

}  // namespace

std::vector<CheckResult> CheckHost(const HostFiles& host, const Intent& intent) {
  std::vector<CheckResult> results;
  for (const Check& check : kChecks) {
    if (check.need == kCores && intent.cores.empty()) continue;
    if (check.need == kX86 && IsArm64(host)) continue;
    const HostFiles files = host.Afresh();
    const Finding finding = check.run(files, intent);
    const std::optional<Unread>& unread = files.unread();
    results.push_back({check.name, unread ? Unknown(host, check, *unread) : finding});
  }
  return results;
}

}  // namespace slotshift::doctor
