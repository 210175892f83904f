// Whether the managed cores are left to the VMs.
#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "orchestrator-client/doctor/boot_line.h"
#include "orchestrator-client/doctor/checks.h"
#include "orchestrator-client/doctor/layout.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/host_cpu_list.h"

namespace slotshift::doctor {
namespace {

// The isolcpus parameter: flags, and then one list for them all.
struct Isolcpus {
  bool nohz = false;
  bool managed_irq = false;
  bool domain = false;
  std::vector<int> cpus;
};

Isolcpus BootedIsolcpus(const HostFiles& host) {
  const std::string value = BootValue(host, "isolcpus").value_or("");
  Isolcpus booted;
  absl::string_view list = value;
  // Linux takes whatever starts with a letter for a flag, and skips those that it does not know.
  while (!list.empty() && absl::ascii_isalpha(list.front())) {
    const absl::string_view flag = list.substr(0, list.find(','));
    booted.nohz |= flag == "nohz";
    booted.managed_irq |= flag == "managed_irq";
    booted.domain |= flag == "domain";
    list.remove_prefix(std::min(flag.size() + 1, list.size()));
  }
  booted.domain |= !list.empty() && !booted.nohz && !booted.managed_irq;
  booted.cpus = ParseHostCpuList(list, host.LastCpu()).value_or(std::vector<int>());
  return booted;
}

std::string OrElse(const std::string& fix, const std::string& other) {
  return fix.empty() ? other : fix;
}

// Extends isolcpus to the cores. It keeps what was set aside for other work, and leaves a host that
// isolates by cpuset partitions to do so.
std::string IsolateAtBoot(const HostFiles& host, const Layout& layout) {
  const Isolcpus booted = BootedIsolcpus(host);
  const bool domain = booted.domain || !Without(layout.cores, layout.isolated).empty();
  const std::vector<int> kept = domain ? host.CpuList(CpuFile("isolated")) : booted.cpus;
  const std::string list =
      FormatCpuList(Either(Without(kept, domain ? layout.housekeeping : std::vector<int>()),
                           Either(layout.cores, layout.dormant)));
  std::vector<std::string> parameters = {absl::StrCat(
      "isolcpus=", booted.nohz ? "nohz," : "", "managed_irq,", domain ? "domain," : "", list)};
  // Linux ignores the later of the two if they disagree.
  if (booted.nohz && BootValue(host, "nohz_full")) parameters.push_back("nohz_full=" + list);
  return OrElse(
      BootWith(host, parameters),
      "the kernel ignored its isolcpus parameter; `dmesg | grep -i housekeeping` says why");
}

struct Interrupt {
  std::string number;
  std::string handler;
  // The CPUs that it may be sent to.
  std::vector<int> cpus;
  // Linux ties a device's queue to the CPUs that use it, and lets nobody move it.
  bool is_queue = false;
};

// Older kernels leave the file writable and refuse the write, so the commonest go by their names.
bool IsQueue(const HostFiles& host, const std::string& affinity_file, const std::string& handler) {
  return !host.IsWritable(affinity_file) ||
         (handler.starts_with("nvme") && !handler.ends_with("q0")) ||
         (handler.starts_with("virtio") && absl::StrContains(handler, "-req"));
}

std::vector<Interrupt> InterruptsOn(const HostFiles& host, const std::vector<int>& cores) {
  std::vector<Interrupt> interrupts;
  for (const std::string& number : host.Folders("/proc/irq")) {
    const std::string folder = "/proc/irq/" + number;
    // One that has no handler never fires.
    const std::vector<std::string> handlers = host.Folders(folder);
    if (handlers.empty()) continue;
    const std::string effective = folder + "/effective_affinity_list";
    const std::vector<int> now =
        host.Exists(effective) ? host.CpuList(effective) : std::vector<int>();
    if (!now.empty() && Common(now, cores).empty()) continue;
    // One that was moved shows its old CPU until it next fires.
    const std::string affinity = folder + "/smp_affinity_list";
    const std::vector<int> cpus = host.CpuList(affinity);
    if (Common(cpus, cores).empty()) continue;
    interrupts.push_back(
        {number, handlers.front(), cpus, IsQueue(host, affinity, handlers.front())});
  }
  return interrupts;
}

// Such as "24 (eth0), 25 (eth1)".
std::string Named(const std::vector<Interrupt>& interrupts) {
  constexpr size_t kMostShown = 4;
  std::vector<std::string> names;
  for (const Interrupt& each : interrupts) {
    if (names.size() == kMostShown) {
      names.push_back(absl::StrCat(interrupts.size() - kMostShown, " more"));
      break;
    }
    names.push_back(absl::StrCat(each.number, " (", each.handler, ")"));
  }
  return absl::StrJoin(names, ", ");
}

// A queue interrupts only for I/O that one of its own CPUs has submitted.
Finding JudgeQueues(const HostFiles& host, const Layout& layout, std::vector<Interrupt> queues) {
  const std::vector<int> others = Without(layout.online, Either(layout.cores, layout.siblings));
  std::erase_if(queues, [&](const Interrupt& queue) { return Common(queue.cpus, others).empty(); });
  if (queues.empty()) {
    return {Verdict::kOk, "only their own device queues, for their own I/O, interrupt the cores"};
  }
  std::vector<int> users;
  for (const Interrupt& queue : queues) users = Either(users, Common(queue.cpus, others));
  const std::string found = absl::StrCat("I/O from CPU ", FormatCpuList(users),
                                         " interrupts managed cores, by queue ", Named(queues));
  const Isolcpus booted = BootedIsolcpus(host);
  const bool steered = booted.managed_irq && Without(layout.cores, booted.cpus).empty();
  if (!steered && !Common(users, layout.housekeeping).empty()) {
    return {Verdict::kWarning, found, IsolateAtBoot(host, layout)};
  }
  return {Verdict::kWarning, found,
          absl::StrCat("Linux cannot move these queues: keep that device's I/O off CPU ",
                       FormatCpuList(users), ", or manage all the CPUs of a queue or none")};
}

// Its folder under /proc, if it runs.
std::optional<std::string> FindIrqbalance(const HostFiles& host) {
  for (const std::string& name : host.Folders("/proc")) {
    if (host.Hint(absl::StrCat("/proc/", name, "/comm")) == "irqbalance") return "/proc/" + name;
  }
  return std::nullopt;
}

// It spares isolcpus and nohz_full only as long as it is given no CPUs to spare.
std::vector<int> SparedByIrqbalance(const HostFiles& host, const std::string& process,
                                    const Layout& layout) {
  std::map<std::string, std::string> environment;
  for (const absl::string_view entry : absl::StrSplit(host.Text(process + "/environ"), '\0')) {
    environment.insert(absl::StrSplit(entry, absl::MaxSplits('=', 1)));
  }
  if (const std::string mask = environment["IRQBALANCE_BANNED_CPUS"]; !mask.empty()) {
    return ParseCpuMask(mask).value_or(std::vector<int>());
  }
  if (const std::string list = environment["IRQBALANCE_BANNED_CPULIST"]; !list.empty()) {
    return ParseCpuList(list).value_or(std::vector<int>());
  }
  return Either(host.CpuList(CpuFile("isolated")), layout.tickless);
}

}  // namespace

Finding CheckIsolcpus(const HostFiles& host, const Intent& intent) {
  const Layout layout = PlanLayout(host, intent);
  const std::vector<int> shared = Without(layout.cores, layout.isolated);
  if (shared.empty()) return {Verdict::kOk, "the managed cores are isolated"};
  return {Verdict::kFailure, absl::StrCat("Linux puts other work on CPU ", FormatCpuList(shared)),
          IsolateAtBoot(host, layout)};
}

Finding CheckIrqAffinity(const HostFiles& host, const Intent& intent) {
  const Layout layout = PlanLayout(host, intent);
  const std::string housekeeping = FormatCpuList(layout.housekeeping);
  const std::vector<int> hit = Common(host.CpuMask("/proc/irq/default_smp_affinity"), layout.cores);
  if (!hit.empty()) {
    return {Verdict::kWarning, absl::StrCat("new interrupts may go to CPU ", FormatCpuList(hit)),
            OrElse(BootWith(host, {"irqaffinity=" + housekeeping}),
                   "stop what has rewritten /proc/irq/default_smp_affinity since the boot, such as "
                   "tuned, and reboot")};
  }
  const std::vector<Interrupt> interrupts = InterruptsOn(host, layout.cores);
  if (interrupts.empty()) return {Verdict::kOk, "no device interrupts a managed core"};
  std::vector<Interrupt> movable = interrupts;
  std::erase_if(movable, [](const Interrupt& each) { return each.is_queue; });
  if (movable.empty()) return JudgeQueues(host, layout, interrupts);
  const auto number = [](std::string* text, const Interrupt& each) { *text += each.number; };
  return {Verdict::kWarning, "managed cores take interrupt " + Named(movable),
          absl::StrCat("echo ", housekeeping, " > /proc/irq/N/smp_affinity_list, for N in ",
                       absl::StrJoin(movable, " ", number))};
}

Finding CheckIrqbalance(const HostFiles& host, const Intent& intent) {
  const std::optional<std::string> process = FindIrqbalance(host);
  if (!process) return {Verdict::kOk, "irqbalance does not run"};
  const Layout layout = PlanLayout(host, intent);
  const std::vector<int> spared = SparedByIrqbalance(host, *process, layout);
  const std::vector<int> exposed = Without(layout.cores, spared);
  if (exposed.empty()) return {Verdict::kOk, "irqbalance spares the managed cores"};
  return {Verdict::kWarning,
          absl::StrCat("irqbalance moves interrupts to CPU ", FormatCpuList(exposed),
                       ", whatever else is set"),
          absl::StrCat("in /etc/default/irqbalance, set IRQBALANCE_BANNED_CPULIST=",
                       FormatCpuList(Without(layout.online, layout.housekeeping)),
                       " and no IRQBALANCE_BANNED_CPUS, then systemctl restart irqbalance")};
}

Finding CheckNohzFull(const HostFiles& host, const Intent& intent) {
  const Layout layout = PlanLayout(host, intent);
  const std::vector<int> ticking = Without(layout.cores, layout.tickless);
  if (ticking.empty()) return {Verdict::kOk, "the managed cores can run without the tick"};
  const std::string found =
      absl::StrCat("the tick takes a little time from VMs on CPU ", FormatCpuList(ticking));
  if (!host.Exists(CpuFile("nohz_full"))) {
    return {Verdict::kAdvice, found,
            "boot a kernel that is built with CONFIG_NO_HZ_FULL: " + BootRtKernel(host)};
  }
  if (BootedIsolcpus(host).nohz) return {Verdict::kAdvice, found, IsolateAtBoot(host, layout)};
  const std::vector<int> cpus = Either(Without(layout.tickless, layout.housekeeping), layout.cores);
  return {
      Verdict::kAdvice, found,
      OrElse(BootWith(host, {"nohz_full=" + FormatCpuList(cpus)}),
             "the kernel ignored its nohz_full parameter; `dmesg | grep -i no.\\?hz` says why")};
}

}  // namespace slotshift::doctor
