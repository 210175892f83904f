#include "agent/service/request_weight.h"

#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "google/protobuf/io/coded_stream.h"
#include "google/protobuf/wire_format_lite.h"

namespace slotshift::agent {
namespace {

using google::protobuf::FieldDescriptor;
using Wire = google::protobuf::internal::WireFormatLite;

// What the heap and a growing list take besides an item itself.
constexpr size_t kBytesOfAnItem = 24;
constexpr size_t kBytesOfAString = kBytesOfAnItem + sizeof(std::string) + 16;
constexpr size_t kBytesOfANumber = sizeof(uint32_t);
// Protobuf keeps the fields that it does not know.
constexpr size_t kBytesOfAnUnknownField = kBytesOfAnItem + kBytesOfAString;

class Scales {
 public:
  Scales(google::protobuf::io::ZeroCopyInputStream& request, size_t most_bytes)
      : input_(&request), most_bytes_(most_bytes) {}

  // False if it is malformed or too heavy.
  // NOLINTNEXTLINE(misc-no-recursion): no request's type contains itself.
  bool AddMessage(const google::protobuf::Descriptor& type) {
    while (const uint32_t tag = input_.ReadTag()) {
      const FieldDescriptor* field = type.FindFieldByNumber(Wire::GetTagFieldNumber(tag));
      const bool is_long = Wire::GetTagWireType(tag) == Wire::WIRETYPE_LENGTH_DELIMITED;
      if (field == nullptr || !is_long || field->message_type() == nullptr) {
        if (!AddValue(tag, field)) return false;
        continue;
      }
      const auto limit = input_.ReadLengthAndPushLimit();
      if (!Add(field, SizeOf(*field->message_type()) + kBytesOfAnItem) ||
          !AddMessage(*field->message_type())) {
        return false;
      }
      input_.PopLimit(limit);
    }
    return input_.ConsumedEntireMessage();
  }

  size_t bytes() const { return bytes_; }
  // Null for those that are unknown.
  const FieldDescriptor* HeaviestField() const {
    return std::ranges::max_element(by_field_, {}, [](const auto& one) { return one.second; })
        ->first;
  }

 private:
  bool AddValue(uint32_t tag, const FieldDescriptor* field) {
    const Wire::WireType kind = Wire::GetTagWireType(tag);
    if (field != nullptr && field->is_packable() && kind == Wire::WIRETYPE_LENGTH_DELIMITED) {
      return AddNumbers(field);
    }
    const int start = input_.CurrentPosition();
    if (!Wire::SkipField(&input_, tag)) return false;
    const size_t length = input_.CurrentPosition() - start;
    if (field != nullptr &&
        kind == Wire::WireTypeForFieldType(static_cast<Wire::FieldType>(field->type()))) {
      return Add(field, kind == Wire::WIRETYPE_LENGTH_DELIMITED ? kBytesOfAString + length
                                                                : kBytesOfANumber);
    }
    // A group may hold nothing but more of them.
    return Add(nullptr, kind == Wire::WIRETYPE_START_GROUP ? kBytesOfAnUnknownField * length
                                                           : kBytesOfAnUnknownField + length);
  }

  // Every list of numbers in the API has varints.
  bool AddNumbers(const FieldDescriptor* field) {
    const auto limit = input_.ReadLengthAndPushLimit();
    size_t count = 0;
    for (uint64_t number = 0; input_.BytesUntilLimit() > 0; ++count) {
      if (!input_.ReadVarint64(&number)) return false;
    }
    input_.PopLimit(limit);
    return Add(field, count * kBytesOfANumber);
  }

  bool Add(const FieldDescriptor* field, size_t bytes) {
    by_field_[field] += bytes;
    bytes_ += bytes;
    return bytes_ <= most_bytes_;
  }

  size_t SizeOf(const google::protobuf::Descriptor& type) {
    size_t& size = sizes_[&type];
    if (size == 0) {
      size = google::protobuf::MessageFactory::generated_factory()
                 ->GetPrototype(&type)
                 ->SpaceUsedLong();
    }
    return size;
  }

  google::protobuf::io::CodedInputStream input_;
  const size_t most_bytes_;
  size_t bytes_ = 0;
  std::map<const FieldDescriptor*, size_t> by_field_;
  std::map<const google::protobuf::Descriptor*, size_t> sizes_;
};

}  // namespace

absl::StatusOr<size_t> WeighRequest(google::protobuf::io::ZeroCopyInputStream& request,
                                    const google::protobuf::Descriptor& type, size_t most_bytes) {
  Scales scales(request, most_bytes);
  if (scales.AddMessage(type)) return scales.bytes();
  if (scales.bytes() <= most_bytes) {
    return absl::InvalidArgumentError(absl::StrCat("the request is not a ", type.name()));
  }
  const FieldDescriptor* field = scales.HeaviestField();
  return absl::InvalidArgumentError(
      absl::StrCat("the request has too much in ",
                   field != nullptr ? field->name() : "fields that this agent does not know",
                   "; keep to the API's limits"));
}

}  // namespace slotshift::agent
