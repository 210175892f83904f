#include "agent/energy/stock_linux.h"

#include <algorithm>
#include <fstream>
#include <iterator>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "agent/host/thread_identity.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr char kGovernorFile[] = "cpufreq/scaling_governor";

std::string CpuFile(int core, absl::string_view file) {
  return absl::StrCat("/sys/devices/system/cpu/cpu", core, "/", file);
}

std::vector<std::string> WordsOf(int core, absl::string_view file) {
  std::ifstream text(CpuFile(core, file));
  return {std::istream_iterator<std::string>(text), {}};
}

std::string FirstWordOf(int core, absl::string_view file) {
  const std::vector<std::string> words = WordsOf(core, file);
  return words.empty() ? "" : words.front();
}

// Under the drivers that pick frequencies themselves, powersave follows the load.
std::string UsualGovernor(int core) {
  const std::string driver = FirstWordOf(core, "cpufreq/scaling_driver");
  if (driver.empty()) return "";
  return driver == "intel_pstate" || driver == "amd-pstate-epp" ? "powersave" : "schedutil";
}

absl::Status SetGovernor(int core, const std::string& governor) {
  const std::string path = CpuFile(core, kGovernorFile);
  if (GovernorOf(core) == governor || std::ofstream(path) << governor << std::flush) {
    return absl::OkStatus();
  }
  return absl::FailedPreconditionError(absl::StrCat("the agent cannot set the governor of core ",
                                                    core, ", as by `echo ", governor, " > ", path,
                                                    "`"));
}

}  // namespace

absl::StatusOr<std::string> ChooseGovernor(const std::vector<int>& cores,
                                           const std::string& wanted) {
  std::string governor = wanted.empty() ? UsualGovernor(cores.front()) : wanted;
  if (governor.empty()) return governor;
  for (const int core : cores) {
    std::vector<std::string> offered = WordsOf(core, "cpufreq/scaling_available_governors");
    std::erase(offered, "slotshift");
    if (std::ranges::find(offered, governor) != offered.end()) continue;
    return absl::FailedPreconditionError(
        absl::StrCat("core ", core, " does not offer the governor ", Quoted(governor), ": ",
                     offered.empty() ? "it has no cpufreq driver"
                                     : "load its module, or choose " + Listed(offered, "or")));
  }
  return governor;
}

std::string GovernorOf(int core) { return FirstWordOf(core, kGovernorFile); }

absl::Status GovernorChange::Make(const std::vector<int>& cores,
                                  const std::string& governor) const {
  SS_RETURN_IF_ERROR(Undo());
  if (governor.empty()) return absl::OkStatus();
  // It need not reach the disk, since a reboot resets the governors.
  std::ofstream note(note_);
  note << BootId() << "\n";
  for (const int core : cores) note << core << " " << GovernorOf(core) << "\n";
  if (!note.flush()) {
    return absl::ResourceExhaustedError(
        absl::StrCat("the agent cannot write ", note_.string(), "; free space on its disk"));
  }
  for (const int core : cores) SS_RETURN_IF_ERROR(SetGovernor(core, governor));
  return absl::OkStatus();
}

absl::Status GovernorChange::Undo() const {
  std::ifstream note(note_);
  absl::Status status;
  if (std::string boot; note >> boot && boot == BootId()) {
    int core = 0;
    // A line that a full disk has cut short changed nothing.
    for (std::string former; note >> core >> former && !note.eof();) {
      status.Update(SetGovernor(core, former));
    }
  }
  std::error_code absent;
  if (status.ok()) std::filesystem::remove(note_, absent);
  return status;
}

std::optional<absl::Duration> TimeInDeepestIdle(const std::vector<int>& cores) {
  absl::Duration sum;
  for (const int core : cores) {
    int64_t time_us = -1;
    for (int state = 0;; ++state) {
      std::ifstream file(CpuFile(core, absl::StrCat("cpuidle/state", state, "/time")));
      if (!file || !(file >> time_us)) break;
    }
    if (time_us < 0) return std::nullopt;
    sum += absl::Microseconds(time_us);
  }
  return sum;
}

}  // namespace slotshift::agent
