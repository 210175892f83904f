// Whether the managed cores reach full speed, and can be slowed to save energy.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/doctor/boot_line.h"
#include "orchestrator-client/doctor/checks.h"
#include "orchestrator-client/doctor/layout.h"
#include "reservation/energy/core_speed.h"
#include "reservation/energy/policies.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::doctor {
namespace {

constexpr int64_t kKhzPerMhz = 1000;

std::string UsePerformance(const Layout& layout) {
  return absl::StrCat("cpupower -c ", FormatCpuList(layout.cores), " frequency-set -g performance");
}

// A driver that changes its mode starts again with the default governor.
std::string GoPassive(const HostFiles& host, const Layout& layout, const std::string& driver) {
  const std::string lasting =
      BootWith(host, {driver + "=passive", "cpufreq.default_governor=performance"});
  if (!lasting.empty()) return lasting;
  return absl::StrCat("echo passive > ", CpuFile(driver), "/status; then ", UsePerformance(layout));
}

// Without the flag cppc, amd-pstate changes a frequency through a mailbox of the firmware, and
// spins meanwhile under a lock that all cores share.
bool UsesMailbox(const HostFiles& host, const std::string& driver) {
  return driver.starts_with("amd") && !HasCpuFlag(host, "cppc");
}

Finding JudgeMailbox(const HostFiles& host, const std::string& governor) {
  const std::string fix =
      BootWith(host, {"amd_pstate=disable", "cpufreq.default_governor=performance"});
  return {
      governor == "slotshift" ? Verdict::kWarning : Verdict::kAdvice,
      absl::StrCat("this processor lacks the flag cppc, so amd-pstate changes frequency through "
                   "the firmware, which delays VMs under ",
                   SlowingPolicies()),
      absl::StrCat("let acpi-cpufreq take over: ", fix)};
}

std::string TurnDriverOn(const HostFiles& host, const Layout& layout) {
  if (BootValue(host, "cpufreq.off") == "1") return BootWithout(host, {"cpufreq.off"});
  if (IsArm64(host)) return "load the platform's driver: cppc_cpufreq, or cpufreq-dt on a board";
  for (const std::string driver : {"intel_pstate", "amd_pstate"}) {
    const std::string status = host.Hint(CpuFile(driver + "/status"));
    const bool off = BootValue(host, driver) == "disable" || status == "off" || status == "disable";
    if (off && !UsesMailbox(host, driver)) {
      return GoPassive(host, layout, driver);
    }
  }
  return "let the operating system control P-states, in the firmware's settings";
}

std::string LiftCap(const HostFiles& host, const Layout& layout, int core, int64_t full_khz) {
  const std::string percent = CpuFile("intel_pstate/max_perf_pct");
  if (host.Exists(percent) && host.Number(percent) < 100) return "echo 100 > " + percent;
  const std::string firmware = CpuFile(core, "cpufreq/bios_limit");
  if (host.Exists(firmware) && host.Number(firmware) < full_khz) {
    return "the firmware sets this cap: check its power settings, the cooling and the power supply";
  }
  // Linux lowers it to what each core can do.
  int64_t highest = 0;
  for (const int each : layout.cores) {
    highest = std::max(highest, host.Number(CpuFile(each, "cpufreq/cpuinfo_max_freq")));
  }
  return absl::StrCat("cpupower -c ", FormatCpuList(layout.cores), " frequency-set -u ", highest,
                      ", and stop what set the cap, such as thermald or tuned");
}

Finding CheckFrequencyOf(const HostFiles& host, const Layout& layout, int core, int64_t rated_khz) {
  if (!host.Exists(CpuFile(core, "cpufreq"))) {
    return {Verdict::kAdvice,
            absl::StrCat("CPU ", core, " has no cpufreq driver, which ", SlowingPolicies(),
                         " need, so its speed is unknown"),
            TurnDriverOn(host, layout)};
  }
  const std::string driver = host.Text(CpuFile(core, "cpufreq/scaling_driver"));
  const std::string governor = host.Text(CpuFile(core, "cpufreq/scaling_governor"));
  if (governor != "performance" && governor != "slotshift") {
    const bool holds_down = ReadCoreSpeeds({core}, host.Hints()).at(core).capped();
    return {holds_down ? Verdict::kFailure : Verdict::kWarning,
            absl::StrCat("the ", governor, " governor may run CPU ", core, " below full speed"),
            UsePerformance(layout)};
  }
  const int64_t cap_khz = host.Number(CpuFile(core, "cpufreq/scaling_max_freq"));
  // Read here too, so that the check does not pass if it cannot be.
  const int64_t highest_khz = host.Number(CpuFile(core, "cpufreq/cpuinfo_max_freq"));
  const int64_t full_khz = std::min(highest_khz, FullSpeedKhz(host.Hints(), core, rated_khz));
  // Drivers round a frequency to their own steps.
  if (cap_khz < full_khz - full_khz / 100) {
    return {Verdict::kFailure,
            absl::StrCat("CPU ", core, " is capped at ", cap_khz / kKhzPerMhz, " of ",
                         full_khz / kKhzPerMhz, " MHz, so VMs there get less than their share"),
            LiftCap(host, layout, core, full_khz)};
  }
  if (UsesMailbox(host, driver)) return JudgeMailbox(host, governor);
  // Only in active mode do these drivers go by these names.
  if (driver == "intel_pstate" || driver == "amd-pstate-epp") {
    const char* name = driver == "intel_pstate" ? "intel_pstate" : "amd_pstate";
    return {Verdict::kAdvice,
            absl::StrCat(name, " is in active mode, which rules out ", SlowingPolicies()),
            GoPassive(host, layout, name)};
  }
  const std::string found = absl::StrCat("driver ", driver, ", governor ", governor);
  const std::vector<int> others = Without(host.CpuList(CpuFile(core, "cpufreq/affected_cpus")),
                                          Either(layout.cores, layout.siblings));
  if (others.empty()) return {Verdict::kOk, found};
  const std::string shared = absl::StrCat("CPU ", core, " shares its frequency with CPU ",
                                          FormatCpuList(others), ", which is not managed");
  // The boot core cannot be managed, so there is nothing to do.
  if (!Common(others, layout.boot_core).empty()) {
    return {Verdict::kOk, absl::StrCat(found, "; ", shared, ", so it is never slowed")};
  }
  return {Verdict::kAdvice, shared, "to save energy by frequency, manage whole frequency domains"};
}

}  // namespace

Finding CheckCpufreq(const HostFiles& host, const Intent& intent) {
  const Layout layout = PlanLayout(host, intent);
  const int64_t rated_khz =
      layout.online.empty() ? 0 : RatedKhz(host.Hints(), layout.online.front());
  return WorstOf(layout.cores,
                 [&](int core) { return CheckFrequencyOf(host, layout, core, rated_khz); });
}

}  // namespace slotshift::doctor
