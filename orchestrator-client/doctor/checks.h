// The single checks. docs/reference/agent.md says what each wants.
#pragma once

#include <string>

#include "orchestrator-client/doctor/finding.h"
#include "reservation/host/host_files.h"

namespace slotshift::doctor {

// kernel_checks.cc
// How to get a real-time kernel that this host can boot, or why there is none.
std::string BootRtKernel(const HostFiles& host);
inline bool IsArm64(const HostFiles& host) {
  return host.Hint("/proc/sys/kernel/arch") == "aarch64";
}

Finding CheckPreemptRt(const HostFiles& host, const Intent& intent);
Finding CheckModule(const HostFiles& host, const Intent& intent);
Finding CheckRtThrottling(const HostFiles& host, const Intent& intent);
Finding CheckFairServer(const HostFiles& host, const Intent& intent);
Finding CheckRtGroups(const HostFiles& host, const Intent& intent);

// core_checks.cc
Finding CheckCores(const HostFiles& host, const Intent& intent);
Finding CheckSmt(const HostFiles& host, const Intent& intent);

// isolation_checks.cc
Finding CheckIsolcpus(const HostFiles& host, const Intent& intent);
Finding CheckIrqAffinity(const HostFiles& host, const Intent& intent);
Finding CheckIrqbalance(const HostFiles& host, const Intent& intent);
Finding CheckNohzFull(const HostFiles& host, const Intent& intent);

// cpuset_checks.cc
Finding CheckCpusets(const HostFiles& host, const Intent& intent);

// frequency_checks.cc
Finding CheckCpufreq(const HostFiles& host, const Intent& intent);

// sleep_checks.cc
Finding CheckIdleStates(const HostFiles& host, const Intent& intent);

// stall_checks.cc
Finding CheckClockSource(const HostFiles& host, const Intent& intent);
Finding CheckTimerMigration(const HostFiles& host, const Intent& intent);
Finding CheckSplitLock(const HostFiles& host, const Intent& intent);
Finding CheckAvic(const HostFiles& host, const Intent& intent);
Finding CheckIntelInterrupts(const HostFiles& host, const Intent& intent);
Finding CheckKsm(const HostFiles& host, const Intent& intent);

// packet_checks.cc
Finding CheckPacketPath(const HostFiles& host, const Intent& intent);

// guest_checks.cc
Finding CheckAgent(const HostFiles& host, const Intent& intent);
Finding CheckKvm(const HostFiles& host, const Intent& intent);
Finding CheckHaltPolling(const HostFiles& host, const Intent& intent);
Finding CheckHook(const HostFiles& host, const Intent& intent);

}  // namespace slotshift::doctor
