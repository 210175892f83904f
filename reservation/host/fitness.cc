#include "reservation/host/fitness.h"

#include <algorithm>
#include <sstream>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "reservation/host/cpusets.h"
#include "reservation/host/host_files.h"
#include "reservation/text/cpu_list.h"

namespace slotshift {
namespace {

// A CPU is busy if it has worked for over a twentieth of a stretch of at least a second.
constexpr uint64_t kTicksToJudge = 100;
constexpr uint64_t kBusyOneIn = 20;
// Losing less is no broken promise either.
constexpr int64_t kEqualWithinOneIn = 50;

// "core 2 is" or "cores 2-3 are".
std::string CoresThat(const std::vector<int>& cores, const char* of_one, const char* of_many) {
  const bool one = cores.size() == 1;
  return absl::StrCat(one ? "core " : "cores ", FormatCpuList(cores), " ", one ? of_one : of_many);
}

std::string TakeOffline(const std::vector<int>& cpus) {
  return absl::StrCat("run `chcpu --disable ", FormatCpuList(cpus), "` now and at every boot");
}

void AddCapFlaws(const CoreSpeeds& speeds, const std::vector<int>& cores,
                 std::vector<Flaw>& flaws) {
  std::map<std::string, std::vector<int>> cores_by_cap;
  for (const int core : cores) {
    if (speeds.at(core).capped()) cores_by_cap[CapText(speeds.at(core))].push_back(core);
  }
  for (const auto& [cap, capped] : cores_by_cap) {
    const CoreSpeed& speed = speeds.at(capped.front());
    flaws.push_back({capped, absl::StrCat(CoresThat(capped, "is ", "are "), cap),
                     speed.governor.empty()
                         ? absl::StrCat("raise that to ", speed.full_khz,
                                        " or more; `slotctl doctor` finds what holds it down")
                         : absl::StrCat("run `cpupower -c ", FormatCpuList(capped),
                                        " frequency-set -g performance`")});
  }
}

}  // namespace

bool IsPreemptRt(const HostFiles& host) {
  return (host.Exists("/sys/kernel/realtime") && host.Number("/sys/kernel/realtime") == 1) ||
         absl::StrContains(host.Text("/proc/sys/kernel/version"), "PREEMPT_RT");
}

std::vector<int> SmtThreadsOf(const HostFiles& host, int cpu) {
  return Either({cpu}, host.CpuList(CpuFile(cpu, "topology/thread_siblings_list")));
}

std::vector<int> WeakerCores(const HostFiles& host, const std::vector<int>& cores) {
  // Intel's capacities also tell turbo speeds apart, on which no promise rests.
  if (const std::string atoms = "/sys/devices/cpu_atom/cpus"; host.Exists(atoms)) {
    const std::vector<int> efficient = Common(cores, host.CpuList(atoms));
    return efficient == cores ? std::vector<int>() : efficient;
  }
  const HostReader read = host.Hints();
  int64_t strongest = 0;
  for (const int core : cores)
    strongest = std::max(strongest, CpuNumber(read, core, "cpu_capacity"));
  std::vector<int> weaker = cores;
  std::erase_if(weaker, [&](int core) {
    return CpuNumber(read, core, "cpu_capacity") >= strongest - strongest / kEqualWithinOneIn;
  });
  return weaker;
}

std::string CapText(const CoreSpeed& speed) {
  return absl::StrCat("capped at ", speed.allowed_khz / 1000, " of ", speed.full_khz / 1000,
                      " MHz by ",
                      speed.governor.empty() ? "scaling_max_freq"
                                             : absl::StrCat("the ", speed.governor, " governor"));
}

std::vector<int> FlawFinder::BusyOf(const HostFiles& host, const std::vector<int>& cpus) {
  std::vector<int> busy;
  const std::string stat = cpus.empty() ? "" : host.Text("/proc/stat");
  for (const int cpu : cpus) {
    const size_t line = stat.find(absl::StrCat("\ncpu", cpu, " "));
    std::istringstream fields(line == std::string::npos ? "" : stat.substr(line));
    std::string name;
    uint64_t user = 0, nice = 0, system = 0, idle = 0, iowait = 0, irq = 0, softirq = 0;
    fields >> name >> user >> nice >> system >> idle >> iowait >> irq >> softirq;
    const uint64_t working = user + nice + system + irq + softirq;
    const uint64_t all = working + idle + iowait;
    Activity& last = activity_[cpu];
    if (all >= last.all + kTicksToJudge) {
      last = {working, all, working > last.working + (all - last.all) / kBusyOneIn};
    }
    // One that cannot be seen is not known to be idle.
    if (last.busy || !fields) busy.push_back(cpu);
  }
  return busy;
}

// A sibling may stay online if nothing runs there: Linux keeps off it, and nobody has pinned work.
void FlawFinder::AddSmtFlaws(const HostFiles& host, const std::vector<int>& cores,
                             const std::vector<int>& isolated, std::vector<Flaw>& flaws) {
  std::map<int, std::vector<int>> threads;
  std::vector<int> unmanaged;
  for (const int core : cores) {
    threads[core] = SmtThreadsOf(host, core);
    unmanaged = Either(unmanaged, Without(threads[core], cores));
  }
  const std::vector<int> busy =
      Either(Without(unmanaged, isolated), BusyOf(host, Common(unmanaged, isolated)));
  std::vector<int> paired;
  std::vector<int> seconds;
  std::vector<int> crowded;
  for (const auto& [core, own] : threads) {
    if (const std::vector<int> managed = Common(own, cores); managed.size() > 1) {
      paired.push_back(core);
      if (core != managed.front()) seconds.push_back(core);
    }
    if (!Common(own, busy).empty()) crowded.push_back(core);
  }
  if (!paired.empty()) {
    flaws.push_back({paired, CoresThat(paired, "", "each have a managed SMT sibling"),
                     absl::StrCat("take ", FormatCpuList(seconds), " out of `cores`, and ",
                                  TakeOffline(seconds))});
  }
  if (crowded.empty()) return;
  flaws.push_back({crowded,
                   absl::StrCat(CoresThat(crowded, "has", "have"),
                                " an SMT sibling that runs other work, CPU ", FormatCpuList(busy)),
                   // CPU 0 cannot go offline.
                   busy.front() == 0
                       ? absl::StrCat("take ", FormatCpuList(Common(SmtThreadsOf(host, 0), cores)),
                                      " out of `cores`")
                       : TakeOffline(busy)});
}

std::vector<Flaw> FlawFinder::Look(const HostFiles& host, const CoreSpeeds& speeds) {
  std::vector<int> cores;
  for (const auto& [core, speed] : speeds) cores.push_back(core);
  cores = Common(cores, host.CpuList(CpuFile("online")));
  std::vector<Flaw> flaws;
  if (!IsPreemptRt(host)) {
    flaws.push_back({cores, "the kernel is not PREEMPT_RT",
                     "boot one that is; `slotctl doctor` names one for this host"});
  }
  const std::vector<int> isolated = IsolatedCpus(host);
  if (const std::vector<int> shared = Without(cores, isolated); !shared.empty()) {
    flaws.push_back({shared, CoresThat(shared, "is not isolated", "are not isolated"),
                     absl::StrCat("add ", FormatCpuList(shared),
                                  " to the boot parameter isolcpus; `slotctl doctor` says where")});
  }
  if (const std::vector<int> weaker = WeakerCores(host, cores); !weaker.empty()) {
    flaws.push_back({weaker,
                     CoresThat(weaker, "is", "are") +
                         " weaker than other managed cores, so a share would do less work there",
                     absl::StrCat("take ", FormatCpuList(weaker), " out of `cores`")});
  }
  AddSmtFlaws(host, cores, isolated, flaws);
  AddCapFlaws(speeds, cores, flaws);
  return flaws;
}

}  // namespace slotshift
