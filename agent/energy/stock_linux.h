// Linux's own management of frequency and sleep, for comparisons with it.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace slotshift::agent {

// `wanted` if every core offers it; if that is empty, what Debian would use. Empty for cores that
// have no cpufreq driver.
absl::StatusOr<std::string> ChooseGovernor(const std::vector<int>& cores,
                                           const std::string& wanted);
// Empty if the core has none.
std::string GovernorOf(int core);

// Changes governors for a while. The former ones are first noted in a file, so that the next agent
// can put them back if this one dies: a slow governor would break promises.
class GovernorChange {
 public:
  explicit GovernorChange(const std::filesystem::path& state_folder)
      : note_(state_folder / "former-governors") {}

  absl::Status Make(const std::vector<int>& cores, const std::string& governor) const;
  // Succeeds if there is nothing to undo.
  absl::Status Undo() const;

 private:
  std::filesystem::path note_;
};

// The cores' time in their deepest idle state, if they have idle states.
std::optional<absl::Duration> TimeInDeepestIdle(const std::vector<int>& cores);

}  // namespace slotshift::agent
