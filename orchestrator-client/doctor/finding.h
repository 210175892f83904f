// What a check is given, and what it finds.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/time/time.h"
#include "reservation/mapping/mapping.h"

namespace slotshift::doctor {

// What the host is meant to do.
struct Intent {
  // The managed cores, in ascending order. Empty if nobody has said.
  std::vector<int> cores;
  // Of the running agent, if there is one.
  std::optional<std::string> engine;
  // Its socket is closed to this user, so there may be one.
  bool agent_denied = false;
  absl::Duration margin = CoreTiming().margin;
};

enum class Verdict {
  kOk,
  // Promises hold, but something could be better.
  kAdvice,
  // Promises may be broken.
  kWarning,
  // Promises cannot be made, or will be broken.
  kFailure,
};

inline const char* VerdictWord(Verdict verdict) {
  return std::array{"ok", "advice", "warning", "failure"}.at(static_cast<size_t>(verdict));
}

struct Finding {
  Verdict verdict = Verdict::kOk;
  std::string found;
  std::string fix{};
};

// The agent changes some settings as it starts, so until then they are no fault.
inline Finding LeftToTheAgent(const Intent& intent, const std::string& found,
                              const std::string& fix, Verdict verdict = Verdict::kFailure) {
  if (intent.engine && *intent.engine != "sim") return {verdict, found, fix};
  return {Verdict::kAdvice, found, "start slotshiftd, or: " + fix};
}

// The first core's finding, unless another core has a worse one.
template <typename CheckCore>
Finding WorstOf(const std::vector<int>& cores, CheckCore check) {
  std::optional<Finding> worst;
  for (const int core : cores) {
    Finding finding = check(core);
    if (!worst || finding.verdict > worst->verdict) worst = std::move(finding);
  }
  return worst.value_or(Finding{Verdict::kWarning, "there is no core to check",
                                "follow the fixes of `cores` and `smt` first"});
}

}  // namespace slotshift::doctor
