#include "agent/kernel/rt_limits.h"

#include <sys/utsname.h>

#include <fstream>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "reservation/status_macros.h"

namespace slotshift::agent {
namespace {

constexpr char kThrottlingFile[] = "/proc/sys/kernel/sched_rt_runtime_us";
constexpr char kFairServerFolder[] = "/sys/kernel/debug/sched/fair_server";

std::string FirstWordOf(const std::string& path) {
  std::string word;
  std::ifstream(path) >> word;
  return word;
}

absl::Status SwitchOff(absl::string_view what, const std::string& path, const std::string& off) {
  if (FirstWordOf(path) != off) std::ofstream(path) << off;
  if (FirstWordOf(path) == off) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat(what, " would stall a busy core, and the agent cannot switch it off: run `echo ",
                   off, " > ", path, "` as root"));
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

absl::StatusOr<std::vector<std::string>> LiftRealTimeLimits(const std::vector<int>& cores) {
  SS_RETURN_IF_ERROR(SwitchOff("RT throttling", kThrottlingFile, "-1"));
  std::vector<std::string> unchecked;
  if (!KernelHasFairServer()) return unchecked;
  for (const int core : cores) {
    const std::string path = absl::StrCat(kFairServerFolder, "/cpu", core, "/runtime");
    if (FirstWordOf(path).empty()) {
      unchecked.push_back(absl::StrCat(
          "The fair server may stall a fully busy core for 50 ms: ", path,
          " cannot be read. Mount debugfs, leave kernel lockdown off, and restart the agent."));
      break;
    }
    SS_RETURN_IF_ERROR(SwitchOff("The fair server", path, "0"));
  }
  return unchecked;
}

}  // namespace slotshift::agent
