// Sleep: what endangers a promise, and what stands in the way of saving energy.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/doctor/boot_line.h"
#include "orchestrator-client/doctor/checks.h"
#include "orchestrator-client/doctor/layout.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"

namespace slotshift::doctor {
namespace {

std::string AllowIdleStates(const HostFiles& host) {
  const std::string fix = BootWithout(host, {"idle=poll", "idle=halt", "cpuidle.off=1",
                                             "processor.max_cstate", "intel_idle.max_cstate"});
  return fix.empty() ? "enable C-states in the firmware" : fix;
}

Finding CheckSleepOf(const HostFiles& host, const Intent& intent, const Layout& layout, int core) {
  const std::string folder = CpuFile(core, "cpuidle/");
  std::string deepest;
  int64_t deepest_us = 0;
  int64_t deepest_disabled_us = 0;
  const auto states = host.Exists(folder) ? host.Folders(folder) : std::vector<std::string>();
  for (const std::string& state : states) {
    if (!state.starts_with("state")) continue;
    const int64_t exit_us = host.Number(folder + state + "/latency");
    if (host.Number(folder + state + "/disable") == 1) {
      deepest_disabled_us = std::max(deepest_disabled_us, exit_us);
    } else if (exit_us > deepest_us) {
      deepest_us = exit_us;
      deepest = host.Text(folder + state + "/name");
    }
  }
  const std::string found =
      absl::StrCat("the deepest state, ", deepest, ", takes ",
                   FormatTimeSpan(absl::Microseconds(deepest_us)), " to leave");
  // The module keeps a core out of the states that it cannot leave in time. The deadline engine
  // sets a limit, in which 0 means any latency and "n/a" none.
  const std::string limit = CpuFile(core, "power/pm_qos_resume_latency_us");
  const int64_t allowed_us = absl::ToInt64Microseconds(intent.margin / 2);
  if (intent.engine == "deadline" && deepest_us > allowed_us) {
    if (host.Text(limit) == "n/a" || (host.Number(limit) > 0 && host.Number(limit) <= allowed_us)) {
      return {Verdict::kOk, "the deadline engine keeps its cores out of deep idle states"};
    }
    return {Verdict::kWarning, absl::StrCat(found, ", and ", limit, " allows it"),
            "systemctl restart slotshiftd, which sets that limit"};
  }
  if (deepest_disabled_us > deepest_us && intent.engine != "deadline") {
    return {Verdict::kAdvice,
            absl::StrCat("deep idle states are disabled on CPU ", core, ", so sleep saves little"),
            absl::StrCat("cpupower -c ", FormatCpuList(layout.cores), " idle-set -E")};
  }
  if (deepest.empty() && deepest_disabled_us == 0) {
    return {Verdict::kAdvice,
            absl::StrCat("CPU ", core, " has no idle states, so sleep saves little"),
            AllowIdleStates(host)};
  }
  return {Verdict::kOk, deepest.empty() ? "idle states are disabled" : found};
}

}  // namespace

Finding CheckIdleStates(const HostFiles& host, const Intent& intent) {
  const Layout layout = PlanLayout(host, intent);
  return WorstOf(layout.cores, [&](int core) { return CheckSleepOf(host, intent, layout, core); });
}

}  // namespace slotshift::doctor
