// Frequency and sleep: what endangers a promise, and what stands in the way of saving energy.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/doctor/checks.h"
#include "reservation/energy/policies.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"

namespace slotshift::doctor {
namespace {

// The first core's finding, unless another core has a worse one.
Finding WorstOfCores(const HostFiles& host, const Intent& intent,
                     Finding (*check)(const HostFiles&, const Intent&, int)) {
  Finding worst = check(host, intent, intent.cores.front());
  for (const int core : intent.cores) {
    Finding finding = check(host, intent, core);
    if (finding.verdict > worst.verdict) worst = std::move(finding);
  }
  return worst;
}

Finding CheckFrequencyOf(const HostFiles& host, const Intent& intent, int core) {
  const auto driver = host.Text(CpuFile(core, "cpufreq/scaling_driver"));
  if (!driver) {
    return {
        Verdict::kAdvice,
        absl::StrCat("CPU ", core, " has no cpufreq driver, which ", SlowingPolicies(), " need"),
        "let the operating system control P-states, in the firmware's settings"};
  }
  const std::string governor = host.Text(CpuFile(core, "cpufreq/scaling_governor")).value_or("");
  if (governor != "performance" && governor != "slotshift") {
    return {
        Verdict::kWarning,
        absl::StrCat("the ", governor, " governor may run CPU ", core, " below full speed"),
        absl::StrCat("cpupower -c ", FormatCpuList(intent.cores), " frequency-set -g performance")};
  }
  // Only in active mode do these drivers go by these names.
  if (*driver == "intel_pstate" || *driver == "amd-pstate-epp") {
    const char* name = *driver == "intel_pstate" ? "intel_pstate" : "amd_pstate";
    return {
        Verdict::kAdvice,
        absl::StrCat(name, " is in active mode, which rules out ", SlowingPolicies()),
        absl::StrCat("echo passive > ", CpuFile(name), "/status, or boot with ", name, "=passive")};
  }
  std::string related = host.Text(CpuFile(core, "cpufreq/affected_cpus")).value_or("");
  std::replace(related.begin(), related.end(), ' ', ',');
  const std::vector<int> others =
      Without(ParseCpuList(related).value_or(std::vector<int>()), intent.cores);
  if (!others.empty()) {
    return {Verdict::kAdvice,
            absl::StrCat("CPU ", core, " shares its frequency with CPU ", FormatCpuList(others),
                         ", which is not managed"),
            "to save energy by frequency, manage whole frequency domains"};
  }
  return {Verdict::kOk, absl::StrCat("driver ", *driver, ", governor ", governor)};
}

Finding CheckSleepOf(const HostFiles& host, const Intent& intent, int core) {
  const std::string folder = CpuFile(core, "cpuidle/");
  std::string deepest;
  int64_t deepest_us = 0;
  int64_t deepest_disabled_us = 0;
  for (const std::string& state : host.Folders(folder)) {
    const int64_t exit_us = host.Number(folder + state + "/latency").value_or(0);
    if (host.Number(folder + state + "/disable") == 1) {
      deepest_disabled_us = std::max(deepest_disabled_us, exit_us);
    } else if (exit_us > deepest_us) {
      deepest_us = exit_us;
      deepest = host.Text(folder + state + "/name").value_or(state);
    }
  }
  const std::string found =
      absl::StrCat("the deepest state, ", deepest, ", takes ",
                   FormatTimeSpan(absl::Microseconds(deepest_us)), " to leave");
  // The module keeps a core out of the states that it cannot leave in time. The deadline engine
  // sets a limit, in which 0 means any latency and "n/a" none.
  const std::string limit = CpuFile(core, "power/pm_qos_resume_latency_us");
  const int64_t limit_us = host.Number(limit).value_or(0);
  const int64_t allowed_us = absl::ToInt64Microseconds(intent.margin / 2);
  if (intent.engine == "deadline" && deepest_us > allowed_us) {
    if (host.Text(limit) == "n/a" || (limit_us > 0 && limit_us <= allowed_us)) {
      return {Verdict::kOk, "the deadline engine keeps its cores out of deep idle states"};
    }
    return {Verdict::kWarning, absl::StrCat(found, ", and ", limit, " allows it"),
            "systemctl restart slotshiftd, which sets that limit"};
  }
  if (deepest_disabled_us > deepest_us && intent.engine != "deadline") {
    return {Verdict::kAdvice,
            absl::StrCat("deep idle states are disabled on CPU ", core, ", so sleep saves little"),
            absl::StrCat("cpupower -c ", FormatCpuList(intent.cores), " idle-set -E")};
  }
  if (deepest.empty() && deepest_disabled_us == 0) {
    return {Verdict::kAdvice,
            absl::StrCat("CPU ", core, " has no idle states, so sleep saves little"),
            "enable C-states in the firmware, and boot without idle=poll and max_cstate limits"};
  }
  return {Verdict::kOk, deepest.empty() ? "idle states are disabled" : found};
}

}  // namespace

Finding CheckCpufreq(const HostFiles& host, const Intent& intent) {
  return WorstOfCores(host, intent, CheckFrequencyOf);
}

Finding CheckIdleStates(const HostFiles& host, const Intent& intent) {
  return WorstOfCores(host, intent, CheckSleepOf);
}

}  // namespace slotshift::doctor
