#include "orchestrator-client/slotctl/json.h"

#include <google/protobuf/util/time_util.h>

#include <algorithm>
#include <iostream>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift::client {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using Tree = nlohmann::ordered_json;

Tree MessageTree(const Message& message);

// The recursion is as deep as the API's messages, none of which contains itself.

// The field's value, or the item at `index` if it is repeated.
Tree FieldTree(const Message& message, const FieldDescriptor* field, int index) {
  const google::protobuf::Reflection& fields = *message.GetReflection();
#define SS_FIELD(Type)                                                    \
  (field->is_repeated() ? fields.GetRepeated##Type(message, field, index) \
                        : fields.Get##Type(message, field))
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_INT32:
      return SS_FIELD(Int32);
    case FieldDescriptor::CPPTYPE_INT64:
      return SS_FIELD(Int64);
    case FieldDescriptor::CPPTYPE_UINT32:
      return SS_FIELD(UInt32);
    case FieldDescriptor::CPPTYPE_UINT64:
      return SS_FIELD(UInt64);
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return SS_FIELD(Double);
    case FieldDescriptor::CPPTYPE_FLOAT:
      return SS_FIELD(Float);
    case FieldDescriptor::CPPTYPE_BOOL:
      return SS_FIELD(Bool);
    case FieldDescriptor::CPPTYPE_STRING:
      return SS_FIELD(String);
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return MessageTree(SS_FIELD(Message));
    case FieldDescriptor::CPPTYPE_ENUM:
      if (SS_FIELD(EnumValue) == 0) return nullptr;
      return EnumWord(field->enum_type()->name(), SS_FIELD(Enum)->name());
  }
#undef SS_FIELD
  return nullptr;
}

Tree MessageTree(const Message& message) {
  if (const auto* time = dynamic_cast<const google::protobuf::Timestamp*>(&message)) {
    return google::protobuf::util::TimeUtil::ToString(*time);
  }
  const google::protobuf::Reflection& fields = *message.GetReflection();
  Tree tree = Tree::object();
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* field = message.GetDescriptor()->field(i);
    const std::string key = field->name() == "vcpu_class" ? "class" : field->name();
    if (field->is_repeated()) {
      Tree& items = tree[key] = Tree::array();
      for (int index = 0; index < fields.FieldSize(message, field); ++index) {
        items.push_back(FieldTree(message, field, index));
      }
    } else if (!field->has_presence() || fields.HasField(message, field)) {
      tree[key] = FieldTree(message, field, 0);
    }
  }
  if (message.GetDescriptor() != v1::Vcpu::descriptor() || !tree.contains("request")) return tree;
  // Users see a vCPU as one object: what it asked for, then what it got.
  Tree vcpu = tree["request"];
  if (const Tree core = vcpu.value("core", Tree()); !core.is_null()) vcpu["requested_core"] = core;
  tree.erase("request");
  vcpu.update(tree);
  return vcpu;
}

}  // namespace

Json Json::Object() { return Json(std::make_shared<Tree>(Tree::object())); }
Json Json::Array() { return Json(std::make_shared<Tree>(Tree::array())); }
Json Json::From(const Message& message) {
  return Json(std::make_shared<Tree>(MessageTree(message)));
}

Json::Json(const std::string& text) : value_(std::make_shared<Tree>(text)) {}
Json::Json(int64_t value) : value_(std::make_shared<Tree>(value)) {}

Json& Json::Set(const std::string& key, const Json& value) {
  (*value_)[key] = *value.value_;
  return *this;
}

Json& Json::Add(const Json& item) {
  value_->push_back(*item.value_);
  return *this;
}

void Json::Print() const {
  std::cout << value_->dump(-1, ' ', false, Tree::error_handler_t::replace) << "\n";
}

std::string EnumWord(const std::string& enum_name, const std::string& value_name) {
  // The prefix is the enum's name with an underscore after each of its words.
  const size_t prefix =
      enum_name.size() + std::count_if(enum_name.begin(), enum_name.end(), absl::ascii_isupper);
  if (value_name.size() <= prefix) return "unknown";
  return absl::StrReplaceAll(absl::AsciiStrToLower(value_name.substr(prefix)), {{"_", "-"}});
}

}  // namespace slotshift::client
