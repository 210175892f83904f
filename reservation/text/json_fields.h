// The fields of one JSON object, with errors that read "file:line: cores[0].cycle: cause".
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "reservation/text/json_file.h"

namespace slotshift {

class JsonFields {
 public:
  // `path` is empty for the root. The value and the source must outlive this.
  JsonFields(const JsonValue& value, absl::string_view source, std::string path = "");

  // Fails unless this is an object with no other keys.
  absl::Status Allow(const std::vector<std::string>& keys) const;
  bool Has(const char* key) const { return value_->Find(key) != nullptr; }

  // A key that is absent is an error, unless there is a fallback. An empty key means this value.
  absl::StatusOr<int64_t> Integer(const char* key, int64_t least, int64_t most,
                                  std::optional<int64_t> fallback = std::nullopt) const;
  absl::StatusOr<std::string> Text(const char* key) const;
  // Empty if the key is absent.
  absl::StatusOr<std::vector<JsonFields>> List(const char* key, size_t most_items) const;

  absl::Status Error(const char* key, absl::string_view cause) const;

 private:
  const JsonValue* Find(const char* key) const;
  std::string PathOf(const char* key) const;

  const JsonValue* value_;
  absl::string_view source_;
  std::string path_;
};

}  // namespace slotshift
