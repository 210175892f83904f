// What a check is given, and what it finds.
#pragma once

#include <optional>
#include <string>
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

struct Finding {
  Verdict verdict = Verdict::kOk;
  std::string found;
  std::string fix{};
};

}  // namespace slotshift::doctor
