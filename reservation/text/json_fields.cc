#include "reservation/text/json_fields.h"

#include <utility>

#include "absl/algorithm/container.h"
#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/text_file.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {

JsonFields::JsonFields(const JsonValue& value, absl::string_view source, std::string path)
    : value_(&value), source_(source), path_(std::move(path)) {}

absl::Status JsonFields::Allow(const std::vector<std::string>& keys) const {
  if (value_->kind != JsonValue::Kind::kObject) {
    return ErrorAt(source_, value_->line, "an object in { } is expected here");
  }
  for (const JsonValue& member : value_->items) {
    if (absl::c_linear_search(keys, member.key)) continue;
    return ErrorAt(source_, member.line,
                   absl::StrCat("the key ", Quoted(member.key), " is unknown; ",
                                SuggestWord(member.key, keys)));
  }
  return absl::OkStatus();
}

absl::StatusOr<int64_t> JsonFields::Integer(const char* key, int64_t least, int64_t most,
                                            std::optional<int64_t> fallback) const {
  if (fallback && Find(key) == nullptr) return *fallback;
  SS_ASSIGN_OR_RETURN(const std::string text, Text(key));
  absl::StatusOr<int64_t> number = ParseInteger(text, least, most);
  if (!number.ok()) return Error(key, number.status().message());
  return number;
}

absl::StatusOr<std::string> JsonFields::Text(const char* key) const {
  const JsonValue* field = Find(key);
  if (field == nullptr) return Error(key, "it is missing");
  if (field->kind == JsonValue::Kind::kArray || field->kind == JsonValue::Kind::kObject) {
    return Error(key, "a single value is expected here, not a list or an object");
  }
  return field->text;
}

absl::StatusOr<std::vector<JsonFields>> JsonFields::List(const char* key, size_t most_items) const {
  std::vector<JsonFields> list;
  const JsonValue* field = Find(key);
  if (field == nullptr) return list;
  if (field->kind != JsonValue::Kind::kArray) return Error(key, "a list in [ ] is expected here");
  if (field->items.size() > most_items) {
    return Error(key,
                 absl::StrCat("it has ", field->items.size(), " items; the most is ", most_items));
  }
  const std::string path = PathOf(key);
  for (const JsonValue& item : field->items) {
    list.emplace_back(item, source_, absl::StrCat(path, "[", list.size(), "]"));
  }
  return list;
}

absl::Status JsonFields::Error(const char* key, absl::string_view cause) const {
  const JsonValue* field = Find(key);
  return ErrorAt(source_, (field == nullptr ? value_ : field)->line,
                 absl::StrCat(PathOf(key), ": ", cause));
}

const JsonValue* JsonFields::Find(const char* key) const {
  return *key == '\0' ? value_ : value_->Find(key);
}

std::string JsonFields::PathOf(const char* key) const {
  return absl::StrCat(path_, path_.empty() || *key == '\0' ? "" : ".", key);
}

}  // namespace slotshift
