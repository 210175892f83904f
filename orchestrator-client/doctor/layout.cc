#include "orchestrator-client/doctor/layout.h"

#include "absl/strings/str_cat.h"
#include "reservation/host/cpusets.h"
#include "reservation/host/fitness.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::doctor {
namespace {

std::vector<int> TicklessCpus(const HostFiles& host) {
  const std::string file = CpuFile("nohz_full");
  if (!host.Exists(file) || host.Text(file) == "(null)") return {};
  return host.CpuList(file);
}

// With SMT switched off, Linux refuses to bring a sibling online.
std::vector<int> Revivable(const HostFiles& host, std::vector<int> offline) {
  if (host.Hint(CpuFile("smt/control")).ends_with("off")) return {};
  std::erase_if(offline, [&](int cpu) { return !host.Exists(CpuFile(cpu, "")); });
  return offline;
}

}  // namespace

Layout PlanLayout(const HostFiles& host, const Intent& intent) {
  Layout layout;
  layout.online = host.CpuList(CpuFile("online"));
  if (layout.online.empty()) return layout;
  layout.boot_core = SmtThreadsOf(host, layout.online.front());
  layout.dormant = Revivable(host, Without(intent.cores, layout.online));
  const std::vector<int> eligible = Without(layout.online, layout.boot_core);
  std::vector<int> wanted = Common(intent.cores, eligible);
  wanted = Without(wanted, WeakerCores(host, wanted));
  if (wanted.empty() && layout.dormant.empty() && !eligible.empty()) wanted = {eligible.back()};
  for (const int core : wanted) {
    if (!Common({core}, layout.siblings).empty()) continue;
    layout.cores.push_back(core);
    layout.siblings = Either(layout.siblings, Without(SmtThreadsOf(host, core), {core}));
  }
  layout.isolated = IsolatedCpus(host);
  layout.tickless = TicklessCpus(host);
  layout.housekeeping = Without(Without(layout.online, Either(layout.cores, layout.siblings)),
                                Either(layout.isolated, layout.tickless));
  if (layout.housekeeping.empty()) layout.housekeeping = {layout.online.front()};
  return layout;
}

std::string Manage(const std::vector<int>& cores) {
  if (cores.empty()) return "use a host that has a second physical core";
  return absl::StrCat("set cores = ", FormatCpuList(cores),
                      " in /etc/slotshift/slotshiftd.conf and restart the agent");
}

}  // namespace slotshift::doctor
