#include "agent/kernel/rt_limits.h"

#include <sched.h>
#include <sys/utsname.h>

#include <thread>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "agent/host/kernel_settings.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

constexpr char kThrottlingFile[] = "/proc/sys/kernel/sched_rt_runtime_us";
constexpr char kTimerMigrationFile[] = "/proc/sys/kernel/timer_migration";

std::string FairServerFile(int core) {
  return absl::StrCat("/sys/kernel/debug/sched/fair_server/cpu", core, "/runtime");
}

absl::Status SwitchOff(absl::string_view harm, const std::string& path, const std::string& off) {
  if (ChangeKernelSetting(path, off)) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      harm, ", and the agent cannot switch it off: run `echo ", off, " > ", path, "` as root"));
}

// Linux 6.12 miscounts its bandwidth, and warns, when a server that is not active is changed. An
// ordinary thread on its core makes it active.
absl::Status SwitchOffFairServer(int core, const std::string& path) {
  absl::Status status;
  std::thread([&] {
    cpu_set_t only_core{};
    CPU_SET(core, &only_core);
    const sched_param ordinary{};
    sched_setscheduler(0, SCHED_OTHER, &ordinary);
    sched_setaffinity(0, sizeof only_core, &only_core);
    status = SwitchOff("The fair server would stall a busy core", path, "0");
  }).join();
  return status;
}

bool KernelHasFairServer() {
  utsname names{};
  uname(&names);
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(names.release, absl::ByAnyChar(".-+"));
  std::pair<int, int> version;
  return absl::SimpleAtoi(parts.first, &version.first) &&
         absl::SimpleAtoi(parts.second, &version.second) && version >= std::pair(6, 12);
}

}  // namespace

bool FairServerStaysOn() {
  return KernelHasFairServer() && ReadKernelSetting(FairServerFile(0)).empty();
}

absl::StatusOr<std::vector<std::string>> LiftRealTimeLimits(const std::vector<int>& cores) {
  SS_RETURN_IF_ERROR(SwitchOff("RT throttling would stall a busy core", kThrottlingFile, "-1"));
  // Under nohz_full KVM's timers would move to a housekeeping CPU, whose sleep nobody limits.
  if (!ReadKernelSetting(kTimerMigrationFile).empty()) {
    SS_RETURN_IF_ERROR(
        SwitchOff("Timer migration would delay guests' timers", kTimerMigrationFile, "0"));
  }
  std::vector<std::string> still_on;
  if (!KernelHasFairServer() || FairServerStaysOn()) return still_on;
  for (const int core : cores) {
    const std::string path = FairServerFile(core);
    if (ReadKernelSetting(path) == "0") continue;
    if (ReadKernelSetting(absl::StrCat("/sys/devices/system/cpu/cpu", core, "/online")) == "0") {
      still_on.push_back(absl::StrCat("The fair server of core ", core,
                                      " is still on: restart the agent once the core is online."));
    } else {
      SS_RETURN_IF_ERROR(SwitchOffFairServer(core, path));
    }
  }
  return still_on;
}

}  // namespace slotshift::agent
