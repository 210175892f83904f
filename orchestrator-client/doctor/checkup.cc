#include "orchestrator-client/doctor/checkup.h"

#include <array>

#include "orchestrator-client/doctor/checks.h"

namespace slotshift::doctor {
namespace {

struct Check {
  const char* name;
  Finding (*run)(const HostFiles&, const Intent&);
  bool needs_cores = false;
};

constexpr std::array kChecks = {
    Check{"preempt_rt", CheckPreemptRt},
    Check{"module", CheckModule},
    Check{"kvm", CheckKvm},
    Check{"agent", CheckAgent},
    Check{"hook", CheckHook},
    Check{"cores", CheckCores},
    Check{"isolcpus", CheckIsolcpus, true},
    Check{"irqaffinity", CheckIrqAffinity, true},
    Check{"nohz_full", CheckNohzFull, true},
    Check{"smt", CheckSmt, true},
    Check{"cpusets", CheckCpusets, true},
    Check{"rt_throttling", CheckRtThrottling},
    Check{"fair_server", CheckFairServer, true},
    Check{"rt_group_sched", CheckRtGroups},
    Check{"cpufreq", CheckCpufreq, true},
    Check{"idle_states", CheckIdleStates, true},
    Check{"halt_polling", CheckHaltPolling},
};

}  // namespace

std::vector<CheckResult> CheckHost(const HostFiles& host, const Intent& intent) {
  std::vector<CheckResult> results;
  for (const Check& check : kChecks) {
    if (check.needs_cores && intent.cores.empty()) continue;
    results.push_back({check.name, check.run(host, intent)});
  }
  return results;
}

}  // namespace slotshift::doctor
