// Early returns for absl::Status, which Abseil itself does not ship.
#pragma once

#include <utility>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"

#define SS_RETURN_IF_ERROR(expression)                          \
  if (absl::Status ss_status = (expression); !ss_status.ok()) { \
    return ss_status;                                           \
  }

// SS_ASSIGN_OR_RETURN(const int count, ParseCount(text));
#define SS_ASSIGN_OR_RETURN(target, expression) \
  SS_ASSIGN_OR_RETURN_VIA(SS_JOIN(ss_result_, __LINE__), target, expression)

#define SS_ASSIGN_OR_RETURN_VIA(result, target, expression) \
  auto result = (expression);                               \
  if (!result.ok()) return std::move(result).status();      \
  target = *std::move(result)
#define SS_JOIN(a, b) SS_JOIN_EXPANDED(a, b)
#define SS_JOIN_EXPANDED(a, b) a##b

namespace slotshift {

// The same error, with "context: " before its message. OK stays OK.
inline absl::Status WithContext(absl::string_view context, const absl::Status& status) {
  if (status.ok()) return status;
  return {status.code(), absl::StrCat(context, ": ", status.message())};
}

}  // namespace slotshift
