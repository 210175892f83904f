// The kernel, and its ways of holding real-time work back.
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "orchestrator-client/doctor/boot_line.h"
#include "orchestrator-client/doctor/checks.h"
#include "reservation/host/fitness.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::doctor {
namespace {

constexpr const char* kRtRuntime = "/proc/sys/kernel/sched_rt_runtime_us";
constexpr const char* kLiftThrottling = "sysctl kernel.sched_rt_runtime_us=-1";

std::string KernelRelease(const HostFiles& host) { return host.Text("/proc/sys/kernel/osrelease"); }

bool HasFairServer(const HostFiles& host) {
  const std::vector<std::string> parts =
      absl::StrSplit(KernelRelease(host), absl::ByAnyChar(".-+"));
  std::pair<int, int> version;
  // Only a version that can be read rules it out.
  return parts.size() < 2 || !absl::SimpleAtoi(parts[0], &version.first) ||
         !absl::SimpleAtoi(parts[1], &version.second) || version >= std::pair(6, 12);
}

bool IsProxmox(const std::string& release) { return release.ends_with("-pve"); }

bool HasZfsRoot(const HostFiles& host) {
  for (const absl::string_view mount : absl::StrSplit(host.Hint("/proc/mounts"), '\n')) {
    if (absl::StrContains(mount, " / zfs ")) return true;
  }
  return false;
}

}  // namespace

std::string BootRtKernel(const HostFiles& host) {
  const std::string release = host.Hint("/proc/sys/kernel/osrelease");
  if (IsProxmox(release)) {
    return "Proxmox has no real-time kernel, and Debian's may not boot this host; run real-time "
           "VMs on a Debian host";
  }
  if (HasZfsRoot(host)) {
    return "Debian's real-time kernel has no ZFS, and would not find this host's root; move the "
           "root to another file system first";
  }
  // Only a host that runs one of Debian's kernels is known to boot another.
  for (const char* architecture : {"amd64", "arm64"}) {
    if (release.ends_with(absl::StrCat("-", architecture))) {
      return absl::StrCat("apt install linux-image-rt-", architecture, " linux-headers-rt-",
                          architecture, ", and boot that kernel");
    }
  }
  return "this is not Debian's kernel: get a PREEMPT_RT one, with its headers, from where this one "
         "came";
}

Finding CheckPreemptRt(const HostFiles& host, const Intent& /*intent*/) {
  const std::string kernel = "Linux " + KernelRelease(host);
  if (IsPreemptRt(host)) return {Verdict::kOk, kernel + " is PREEMPT_RT"};
  return {Verdict::kFailure, kernel + " is not PREEMPT_RT, so its delays have no bound",
          BootRtKernel(host)};
}

Finding CheckModule(const HostFiles& host, const Intent& intent) {
  if (host.Exists("/sys/module/slotshift")) {
    if (host.Exists("/dev/slotshift")) return {Verdict::kOk, "slotshift.ko is loaded"};
    return {Verdict::kFailure, "slotshift.ko is loaded, but /dev/slotshift is missing",
            "mount -t devtmpfs dev /dev"};
  }
  const Verdict verdict = intent.engine == "deadline" ? Verdict::kAdvice : Verdict::kFailure;
  const std::string release = KernelRelease(host);
  const std::string modules = absl::StrCat("/lib/modules/", release, "/modules.dep");
  if (host.Exists(modules) && absl::StrContains(host.Text(modules), "/slotshift.ko")) {
    if (IsLockedDown(host)) {
      return {verdict, "slotshift.ko is not loaded, and this kernel loads only signed modules",
              "always boot with efi=runtime, without which an RT kernel sees no enrolled key; "
              "mokutil --import /var/lib/dkms/mok.pub, reboot and enrol the key, then modprobe "
              "slotshift"};
    }
    return {verdict, "slotshift.ko is installed but not loaded",
            "modprobe slotshift (under Secure Boot, enrol the DKMS key first)"};
  }
  return {verdict, absl::StrCat("slotshift.ko is not built for Linux ", release),
          absl::StrCat("apt install slotshift-dkms ", IsProxmox(release) ? "proxmox" : "linux",
                       "-headers-", release, " && modprobe slotshift")};
}

Finding CheckRtThrottling(const HostFiles& host, const Intent& intent) {
  const int64_t runtime_us = host.Number(kRtRuntime);
  if (runtime_us < 0) return {Verdict::kOk, "real-time work is not throttled"};
  return LeftToTheAgent(
      intent, absl::StrCat("sched_rt_runtime_us is ", runtime_us, ", which stalls a busy core"),
      kLiftThrottling);
}

Finding CheckFairServer(const HostFiles& host, const Intent& intent) {
  const std::string folder = "/sys/kernel/debug/sched/fair_server";
  // Some older kernels have it too, which only debugfs can show.
  if (!HasFairServer(host) && !host.Afresh().Exists(folder)) {
    return {Verdict::kOk, "this kernel has no fair server"};
  }
  std::vector<int> served;
  for (const int core : Common(intent.cores, host.CpuList(CpuFile("online")))) {
    if (host.Number(absl::StrCat(folder, "/cpu", core, "/runtime")) > 0) served.push_back(core);
  }
  if (served.empty()) return {Verdict::kOk, "the fair server is off on the managed cores"};
  const std::string cores = FormatCpuList(served);
  return LeftToTheAgent(
      intent, absl::StrCat("the fair server can stall real-time work on CPU ", cores),
      // Linux 6.12 warns if the change comes from another CPU while the server is idle.
      absl::StrCat("taskset -c N sh -c 'echo 0 > ", folder, "/cpuN/runtime', for N in ", cores));
}

Finding CheckRtGroups(const HostFiles& host, const Intent& intent) {
  if (host.Number(kRtRuntime) == -1) {
    return {Verdict::kOk, "without throttling, RT group scheduling has no effect"};
  }
  if (!host.Exists("/sys/fs/cgroup/cpu/cpu.rt_runtime_us")) {
    const std::string config = "/boot/config-" + KernelRelease(host);
    if (!host.Exists(config)) {
      return {Verdict::kWarning,
              absl::StrCat("there is no ", config,
                           ", so it is unknown whether SCHED_FIFO is allowed in libvirt's cgroups"),
              kLiftThrottling};
    }
    if (!absl::StrContains(host.Text(config), "CONFIG_RT_GROUP_SCHED=y")) {
      return {Verdict::kOk, "the kernel has no RT group scheduling"};
    }
  }
  return LeftToTheAgent(intent, "RT group scheduling forbids SCHED_FIFO in libvirt's cgroups",
                        kLiftThrottling);
}

}  // namespace slotshift::doctor
