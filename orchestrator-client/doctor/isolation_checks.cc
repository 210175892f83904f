// Whether the managed cores are left to the VMs.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "orchestrator-client/doctor/checks.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::doctor {
namespace {

std::string Housekeeping(const HostFiles& host, const Intent& intent) {
  const std::vector<int> cpus = Without(host.CpuList(CpuFile("online")), intent.cores);
  return cpus.empty() ? "0" : FormatCpuList(cpus);
}

std::string BootWith(const std::string& parameter) {
  return absl::StrCat("add ", parameter,
                      " to GRUB_CMDLINE_LINUX in /etc/default/grub, run update-grub, and reboot");
}

// Keeps the CPUs that a boot parameter lists already.
std::string ListWithCores(std::vector<int> listed, const Intent& intent) {
  const std::vector<int> missing = Without(intent.cores, listed);
  listed.insert(listed.end(), missing.begin(), missing.end());
  return FormatCpuList(listed);
}

// Such as "24 (eth0)". An interrupt that has no handler never fires.
std::vector<std::string> InterruptsOnCores(const HostFiles& host, const Intent& intent) {
  std::vector<std::string> interrupts;
  for (const std::string& number : host.Folders("/proc/irq")) {
    const std::string folder = "/proc/irq/" + number;
    std::vector<int> cpus = host.CpuList(folder + "/effective_affinity_list");
    if (cpus.empty()) cpus = host.CpuList(folder + "/smp_affinity_list");
    const std::vector<std::string> handlers = host.Folders(folder);
    if (!handlers.empty() && !Common(cpus, intent.cores).empty()) {
      interrupts.push_back(absl::StrCat(number, " (", handlers.front(), ")"));
    }
  }
  return interrupts;
}

}  // namespace

Finding CheckCores(const HostFiles& host, const Intent& intent) {
  if (intent.cores.empty()) {
    return {Verdict::kFailure, "no agent names the managed cores, and no CPU is isolated",
            "choose them, and run this again with --cores LIST"};
  }
  const std::vector<int> online = host.CpuList(CpuFile("online"));
  const std::vector<int> missing = Without(intent.cores, online);
  if (!missing.empty()) {
    return {Verdict::kFailure, absl::StrCat("CPU ", FormatCpuList(missing), " is not online"),
            absl::StrCat("chcpu --enable ", FormatCpuList(missing), ", or manage other cores")};
  }
  if (Without(online, intent.cores).empty()) {
    return {Verdict::kFailure, "every CPU is managed, so QEMU's other threads have none",
            "leave at least CPU 0 out of the managed cores"};
  }
  return {Verdict::kOk, absl::StrCat("CPU ", FormatCpuList(intent.cores), " for VMs, CPU ",
                                     Housekeeping(host, intent), " for housekeeping")};
}

Finding CheckIsolcpus(const HostFiles& host, const Intent& intent) {
  const std::vector<int> isolated = host.CpuList(CpuFile("isolated"));
  const std::vector<int> shared = Without(intent.cores, isolated);
  if (shared.empty()) return {Verdict::kOk, "the managed cores are isolated"};
  return {Verdict::kWarning, absl::StrCat("Linux puts other work on CPU ", FormatCpuList(shared)),
          BootWith("isolcpus=managed_irq,domain," + ListWithCores(isolated, intent))};
}

Finding CheckIrqAffinity(const HostFiles& host, const Intent& intent) {
  const std::string housekeeping = Housekeeping(host, intent);
  const std::vector<int> hit = Common(host.CpuMask("/proc/irq/default_smp_affinity"), intent.cores);
  if (!hit.empty()) {
    return {Verdict::kWarning, absl::StrCat("new interrupts may go to CPU ", FormatCpuList(hit)),
            BootWith("irqaffinity=" + housekeeping)};
  }
  constexpr size_t kMostShown = 4;
  std::vector<std::string> interrupts = InterruptsOnCores(host, intent);
  if (interrupts.empty()) return {Verdict::kOk, "no device interrupts a managed core"};
  if (interrupts.size() > kMostShown) {
    interrupts[kMostShown] = absl::StrCat(interrupts.size() - kMostShown, " more");
    interrupts.resize(kMostShown + 1);
  }
  return {Verdict::kWarning,
          absl::StrCat("managed cores take interrupt ", absl::StrJoin(interrupts, ", ")),
          absl::StrCat("echo ", housekeeping, " > /proc/irq/N/smp_affinity_list; where the ",
                       "kernel refuses that, boot with isolcpus=managed_irq,domain,",
                       FormatCpuList(intent.cores))};
}

Finding CheckNohzFull(const HostFiles& host, const Intent& intent) {
  const std::vector<int> tickless = host.CpuList(CpuFile("nohz_full"));
  const std::vector<int> ticking = Without(intent.cores, tickless);
  if (ticking.empty()) return {Verdict::kOk, "the managed cores can run without the tick"};
  return {Verdict::kAdvice,
          absl::StrCat("the tick takes a little time from VMs on CPU ", FormatCpuList(ticking)),
          BootWith("nohz_full=" + ListWithCores(tickless, intent))};
}

Finding CheckSmt(const HostFiles& host, const Intent& intent) {
  // Of each physical core that has a managed CPU, all but its first managed one.
  std::vector<int> siblings;
  for (const int core : intent.cores) {
    const std::vector<int> threads = host.CpuList(CpuFile(core, "topology/thread_siblings_list"));
    if (std::count(siblings.begin(), siblings.end(), core) > 0) continue;
    for (const int sibling : Without(threads, {core})) siblings.push_back(sibling);
  }
  if (siblings.empty()) return {Verdict::kOk, "no managed core has an SMT sibling online"};
  const std::string list = FormatCpuList(siblings);
  return {Verdict::kWarning,
          absl::StrCat("CPU ", list, " shares a managed core's capacity and frequency (SMT)"),
          absl::StrCat("chcpu --disable ", list, " and do not manage it, or boot with nosmt")};
}

Finding CheckCpusets(const HostFiles& host, const Intent& intent) {
  // libvirt's partition, with systemd and without, under cgroup v2 and v1.
  for (const char* file : {"/sys/fs/cgroup/machine.slice/cpuset.cpus.effective",
                           "/sys/fs/cgroup/machine/cpuset.cpus.effective",
                           "/sys/fs/cgroup/cpuset/machine.slice/cpuset.effective_cpus",
                           "/sys/fs/cgroup/cpuset/machine/cpuset.effective_cpus",
                           "/sys/fs/cgroup/cpuset.cpus.effective"}) {
    const std::vector<int> allowed = host.CpuList(file);
    if (allowed.empty()) continue;
    const std::string fix = absl::StrCat("systemctl set-property machine.slice AllowedCPUs=",
                                         host.Text(CpuFile("online")).value_or(""),
                                         ", and take the cores out of any other cpuset partition");
    const std::vector<int> missing = Without(intent.cores, allowed);
    if (!missing.empty()) {
      return {Verdict::kFailure, absl::StrCat(file, " lacks CPU ", FormatCpuList(missing)), fix};
    }
    if (Without(allowed, intent.cores).empty()) {
      return {Verdict::kWarning, absl::StrCat(file, " leaves QEMU's other threads no CPU"), fix};
    }
    return {Verdict::kOk, absl::StrCat("VMs may use CPU ", FormatCpuList(allowed))};
  }
  return {Verdict::kOk, "no cpuset limits VMs"};
}

}  // namespace slotshift::doctor
