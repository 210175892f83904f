// JSON that people wrote, as a tree that remembers its lines so that errors can name them.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace slotshift {

struct JsonValue {
  enum class Kind { kNull, kBool, kNumber, kString, kArray, kObject };

  Kind kind = Kind::kNull;
  size_t line = 0;
  // In an object: its key, as FieldName spells it. Unique there.
  std::string key{};
  // A string's content, a number in decimals, "true" or "false"; ready for units.h.
  std::string text{};
  // Of an array or an object, in the file's order.
  std::vector<JsonValue> items{};

  // The member with this key, or null. A member whose value is null counts as absent.
  const JsonValue* Find(absl::string_view wanted) const;
};

// Takes text from ReadTextFile. Comments are skipped. Errors read "source:line: cause".
absl::StatusOr<JsonValue> ParseJson(absl::string_view text, absl::string_view source);

// An error unless the value is an object whose keys are all known, so that no typo is ignored.
absl::Status CheckJsonKeys(const JsonValue& object, const std::vector<std::string>& known,
                           absl::string_view source);

}  // namespace slotshift
