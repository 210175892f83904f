// What lies between `virsh start` and a running vCPU.
#include "absl/strings/str_cat.h"
#include "orchestrator-client/doctor/boot_line.h"
#include "orchestrator-client/doctor/checks.h"

namespace slotshift::doctor {

Finding CheckAgent(const HostFiles& host, const Intent& intent) {
  if (intent.agent_denied) {
    return {Verdict::kWarning,
            "this user may not call the agent, so its engine, cores and margin are unknown",
            "run this as root"};
  }
  if (!intent.engine) {
    return {Verdict::kWarning,
            absl::StrCat("no agent answers, so no VM with a reservation can start",
                         IsLockedDown(host) ? "; under kernel lockdown it needs the signed module, "
                                              "since the deadline engine does not start"
                                            : ""),
            "systemctl start slotshiftd"};
  }
  if (*intent.engine == "sim") {
    return {Verdict::kFailure, "the agent's sim engine admits VMs but enforces nothing",
            "set engine = kernel in /etc/slotshift/slotshiftd.conf"};
  }
  return {Verdict::kOk, absl::StrCat("the agent runs the ", *intent.engine, " engine")};
}

Finding CheckKvm(const HostFiles& host, const Intent& /*intent*/) {
  if (host.Exists("/dev/kvm")) return {Verdict::kOk, "/dev/kvm exists"};
  return {Verdict::kFailure, "/dev/kvm is missing",
          IsArm64(host)
              ? "have the firmware start Linux at EL2, and boot without kvm-arm.mode=none"
              : "enable VT-x or AMD-V in the firmware, then modprobe kvm_intel or kvm_amd"};
}

Finding CheckHaltPolling(const HostFiles& host, const Intent& /*intent*/) {
  if (!host.Exists("/sys/module/kvm")) {
    return {Verdict::kAdvice, "KVM is not loaded, so it is unknown whether a halted vCPU spins",
            IsArm64(host) ? "boot a kernel that has KVM" : "modprobe kvm_intel or kvm_amd"};
  }
  const std::string parameter = "/sys/module/kvm/parameters/halt_poll_ns";
  const int64_t poll_ns = host.Number(parameter);
  if (poll_ns == 0) return {Verdict::kOk, "a halted vCPU leaves its core at once"};
  return {Verdict::kAdvice,
          absl::StrCat("a halted vCPU spins for up to ", poll_ns,
                       " ns, at the cost of best-effort VMs and sleep"),
          absl::StrCat("echo 0 > ", parameter,
                       ", and put 'options kvm halt_poll_ns=0' in /etc/modprobe.d/kvm.conf")};
}

Finding CheckHook(const HostFiles& host, const Intent& /*intent*/) {
  const std::string hook = "/etc/libvirt/hooks/qemu.d/slotshift";
  const std::string reload = "systemctl reload libvirtd";
  if (host.IsExecutable(hook)) return {Verdict::kOk, hook + " is installed"};
  if (!host.Exists("/etc/libvirt")) {
    return {Verdict::kAdvice, "libvirt is not installed, so only `slotctl attach` can be used",
            "apt install libvirt-daemon-system"};
  }
  if (host.Exists(hook)) {
    return {Verdict::kFailure, hook + " is not executable, so libvirt skips it",
            absl::StrCat("chmod +x ", hook, " && ", reload)};
  }
  return {Verdict::kFailure, hook + " is missing, so libvirt starts VMs that do not fit",
          absl::StrCat("link it to slotshift-hook, then ", reload)};
}

}  // namespace slotshift::doctor
