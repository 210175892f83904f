// The document that --json prints.
#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <string>

namespace google::protobuf {
class Message;
}

namespace slotshift::client {

// Json::Object().Set("domain", name).Set("vcpus", Json::Array().Add(0)).Print();
class Json {
 public:
  static Json Object();
  static Json Array();
  // A message with its fields' own names, defaults included. Unlike in the Protocol Buffers
  // mapping, 64-bit integers are numbers, and enum values are words such as "best-effort".
  static Json From(const google::protobuf::Message& message);

  // NOLINTBEGIN(google-explicit-constructor): values convert, so that calls stay short.
  Json(const std::string& text);
  Json(const char* text) : Json(std::string(text)) {}
  Json(int64_t value);
  template <std::integral Integer>
  Json(Integer value) : Json(static_cast<int64_t>(value)) {}
  // NOLINTEND(google-explicit-constructor)
  // It would become a number.
  Json(bool value) = delete;

  Json& Set(const std::string& key, const Json& value);
  Json& Add(const Json& item);
  template <typename Range>
  static Json ArrayOf(const Range& items) {
    Json array = Array();
    for (const auto& item : items) array.Add(item);
    return array;
  }

  template <typename Messages>
  static Json FromEach(const Messages& messages) {
    Json array = Array();
    for (const auto& message : messages) array.Add(From(message));
    return array;
  }

  // On one line of standard output.
  void Print() const;

 private:
  explicit Json(std::shared_ptr<nlohmann::ordered_json> value) : value_(std::move(value)) {}

  // Copies share it.
  std::shared_ptr<nlohmann::ordered_json> value_;
};

// An enum value without its prefix: ("Kind", "KIND_JOB_ACCEPTED") gives "job-accepted".
std::string EnumWord(const std::string& enum_name, const std::string& value_name);

}  // namespace slotshift::client
