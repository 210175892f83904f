// Whether the managed cores are well chosen.
#include "absl/strings/str_cat.h"
#include "orchestrator-client/doctor/checks.h"
#include "orchestrator-client/doctor/layout.h"
#include "reservation/host/cpusets.h"
#include "reservation/host/fitness.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::doctor {
namespace {

std::string ManagePlanned(const Layout& layout) {
  return Manage(Either(layout.cores, layout.dormant));
}

}  // namespace

// CPU 0 keeps its tick, so it stays with the host. A share has to mean the same work on every core.
Finding CheckCores(const HostFiles& host, const Intent& intent) {
  if (intent.cores.empty()) {
    // Read again, so that a list that cannot be read is not reported as an empty one.
    IsolatedCpus(host);
    return {Verdict::kFailure, "no agent names the managed cores, and no CPU is isolated",
            "choose them, and run this again with --cores LIST"};
  }
  const Layout layout = PlanLayout(host, intent);
  const std::vector<int> missing = Without(intent.cores, layout.online);
  if (!missing.empty()) {
    return {Verdict::kFailure, absl::StrCat("CPU ", FormatCpuList(missing), " is not online"),
            missing == layout.dormant
                ? absl::StrCat("chcpu --enable ", FormatCpuList(missing), ", or manage other cores")
                : ManagePlanned(layout)};
  }
  const int first = layout.online.front();
  if (intent.cores == layout.online) {
    return {Verdict::kFailure, "every CPU is managed, so QEMU's other threads have none",
            absl::StrCat("leave at least CPU ", first, " out: ", ManagePlanned(layout))};
  }
  if (const std::vector<int> weaker = WeakerCores(host, intent.cores); !weaker.empty()) {
    return {
        Verdict::kFailure,
        absl::StrCat("CPU ", FormatCpuList(weaker),
                     " is weaker than other managed cores, so a share would do less work there"),
        ManagePlanned(layout)};
  }
  if (intent.cores.front() == first) {
    return {Verdict::kWarning,
            absl::StrCat("CPU ", first, " is managed, but keeps its tick and some interrupts"),
            ManagePlanned(layout)};
  }
  return {Verdict::kOk, absl::StrCat("CPU ", FormatCpuList(intent.cores), " for VMs, CPU ",
                                     FormatCpuList(Without(layout.housekeeping, intent.cores)),
                                     " for housekeeping")};
}

Finding CheckSmt(const HostFiles& host, const Intent& intent) {
  const Layout layout = PlanLayout(host, intent);
  const std::vector<int> managed = Common(intent.cores, layout.online);
  std::vector<int> sharing;
  std::vector<int> siblings;
  for (const int core : managed) {
    const std::vector<int> others = Without(SmtThreadsOf(host, core), {core});
    if (!others.empty()) sharing.push_back(core);
    siblings = Either(siblings, others);
  }
  if (sharing.empty()) return {Verdict::kOk, "no managed core has an SMT sibling online"};
  // Not nosmt, which may take the very threads that are managed, or those of other work.
  std::string fix = managed == layout.cores ? "" : ManagePlanned(layout);
  if (!layout.siblings.empty()) {
    absl::StrAppend(&fix, fix.empty() ? "" : "; then ", "chcpu --disable ",
                    FormatCpuList(layout.siblings), " now and at every boot");
  }
  // The agent lets a sibling be that is isolated, not managed and, as long as that lasts, idle.
  const bool parked = Without(siblings, Without(layout.isolated, managed)).empty();
  return {parked ? Verdict::kWarning : Verdict::kFailure,
          absl::StrCat("CPU ", FormatCpuList(sharing),
                       " shares its capacity and frequency with an SMT sibling"),
          fix};
}

}  // namespace slotshift::doctor
