// Features of Linux that hold a vCPU up where the scheduler cannot see or prevent it.
#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "orchestrator-client/doctor/boot_line.h"
#include "orchestrator-client/doctor/checks.h"

namespace slotshift::doctor {
namespace {

// Unlike a missing file, a folder that is not listed proves that the kernel lacks the feature.
bool Lists(const HostFiles& host, const std::string& folder, const std::string& name) {
  return std::ranges::count(host.Folders(folder), name) > 0;
}

}  // namespace

Finding CheckClockSource(const HostFiles& host, const Intent& /*intent*/) {
  const std::string folder = "/sys/devices/system/clocksource/clocksource0/";
  const std::string source = host.Text(folder + "current_clocksource");
  const std::string counter = IsArm64(host) ? "arch_sys_counter" : "tsc";
  if (source == counter) return {Verdict::kOk, "the clock source is " + source};
  const std::string found = absl::StrCat(
      "the clock source is ", source,
      ", not the processor's own counter, which makes every switch between VMs slower");
  const std::string unboot = BootWithout(host, {"clocksource=" + source, "notsc", "tsc=unstable"});
  if (!unboot.empty()) return {Verdict::kWarning, found, unboot};
  if (absl::StrContains(" " + host.Hint(folder + "available_clocksource") + " ",
                        " " + counter + " ")) {
    return {Verdict::kWarning, found,
            absl::StrCat("echo ", counter, " > ", folder, "current_clocksource")};
  }
  return {Verdict::kWarning, found,
          absl::StrCat("Linux gave that counter up, and `dmesg | grep -i -e ", counter,
                       " -e clocksource` says why; update the firmware and reboot")};
}

Finding CheckTimerMigration(const HostFiles& host, const Intent& intent) {
  if (host.Number("/proc/sys/kernel/timer_migration") == 0) {
    return {Verdict::kOk, "guests' timers stay on their own cores"};
  }
  return LeftToTheAgent(intent, "guests' timers may move to a CPU that is busy or deeply asleep",
                        "sysctl kernel.timer_migration=0", Verdict::kWarning);
}

Finding CheckSplitLock(const HostFiles& host, const Intent& /*intent*/) {
  // No other mode makes a thread sleep.
  if (!HasCpuFlag(host, "split_lock_detect") ||
      BootValue(host, "split_lock_detect").value_or("warn") != "warn") {
    return {Verdict::kOk, "Linux makes no guest sleep for a split lock"};
  }
  const std::string setting = "/proc/sys/kernel/split_lock_mitigate";
  const bool settable = host.Exists(setting);
  if (settable && host.Number(setting) == 0) return {Verdict::kOk, "the split-lock penalty is off"};
  return {Verdict::kWarning,
          "a guest's split lock makes its vCPU sleep for 10 ms, which looks like a halt",
          settable ? "sysctl kernel.split_lock_mitigate=0, and put that setting in a file in "
                     "/etc/sysctl.d"
                   : BootWith(host, {"split_lock_detect=off"})};
}

Finding CheckAvic(const HostFiles& host, const Intent& /*intent*/) {
  if (!Lists(host, "/sys/module", "kvm_amd")) return {Verdict::kOk, "kvm_amd is not loaded"};
  const std::string avic = host.Text("/sys/module/kvm_amd/parameters/avic");
  if (avic == "N" || avic == "0") return {Verdict::kOk, "AVIC is off"};
  return {Verdict::kWarning,
          "AVIC is on, so each switch to a vCPU takes a lock that can sleep on PREEMPT_RT, "
          "and reservations with a deadline are refused",
          BootValue(host, "kvm_amd.avic")
              ? BootWith(host, {"kvm_amd.avic=0"})
              : "put 'options kvm_amd avic=0' in /etc/modprobe.d/kvm.conf, in place of any other "
                "avic= in that folder, and reboot"};
}

Finding CheckIntelInterrupts(const HostFiles& host, const Intent& /*intent*/) {
  if (!Lists(host, "/sys/module", "kvm_intel")) return {Verdict::kOk, "kvm_intel is not loaded"};
  std::vector<std::string> wanted;
  for (const std::string name : {"preemption_timer", "enable_apicv"}) {
    const std::string value = host.Text("/sys/module/kvm_intel/parameters/" + name);
    if (value != "N" && value != "0") wanted.push_back("kvm_intel." + name + "=0");
  }
  if (wanted.empty()) return {Verdict::kOk, "KVM delivers guests' timers and interrupts itself"};
  return {Verdict::kWarning,
          "the processor delivers guests' timers or interrupts unseen, so reservations with a "
          "deadline are refused",
          BootWith(host, wanted)};
}

Finding CheckKsm(const HostFiles& host, const Intent& /*intent*/) {
  if (!Lists(host, "/sys/kernel/mm", "ksm")) return {Verdict::kOk, "this kernel has no KSM"};
  // Stopping it leaves pages merged. Only 2 parts them.
  const std::string run = "/sys/kernel/mm/ksm/run";
  if (host.Number(run) != 1 && host.Number("/sys/kernel/mm/ksm/pages_shared") == 0) {
    return {Verdict::kOk, "KSM merges no memory"};
  }
  return {Verdict::kWarning,
          "KSM merges guests' memory, so a guest's write can wait for its page to be copied",
          absl::StrCat("stop what starts it, such as ksmtuned; then, with enough memory free to "
                       "part the pages, echo 2 > ",
                       run)};
}

}  // namespace slotshift::doctor
