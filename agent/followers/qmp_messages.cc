#include "agent/followers/qmp_messages.h"

#include <limits>
#include <set>
#include <utility>

#include "nlohmann/json.hpp"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

using nlohmann::json;

absl::Status NotQmp() { return absl::UnavailableError("this is not QMP"); }

// The length of the first whole message, or 0. Under -qmp-pretty its inner lines are indented.
size_t MessageLength(const std::string& text) {
  for (size_t begin = 0, end = 0; (end = text.find("\r\n", begin)) != std::string::npos;
       begin = end + 2) {
    if (end > begin && text[begin] != ' ' && text[end - 1] == '}') return end + 2;
  }
  return 0;
}

// Null if there is none. Values are never copied or printed, since both recurse without a limit.
const json& Member(const json& object, const char* name) {
  static const json kNull;
  const auto found = object.find(name);
  return found == object.end() ? kNull : *found;
}

// Nothing unless it is a whole number that an id can be.
std::optional<int32_t> IdIn(const json& value) {
  if (!value.is_number_unsigned() || value.get<uint64_t>() > std::numeric_limits<int32_t>::max()) {
    return std::nullopt;
  }
  return value.get<int32_t>();
}

}  // namespace

absl::Status QmpFraming::Append(std::string_view bytes) {
  received_.append(bytes);
  return received_.size() > kMostBytes ? NotQmp() : absl::OkStatus();
}

absl::StatusOr<std::optional<json>> QmpFraming::Next() {
  const size_t length = MessageLength(received_);
  if (length == 0) return std::optional<json>();
  json message = json::parse(received_.substr(0, length), nullptr, /*allow_exceptions=*/false);
  received_.erase(0, length);
  if (!message.is_object()) return NotQmp();
  return std::optional<json>(std::in_place, std::move(message));
}

std::optional<absl::StatusOr<json>> ReplyIn(json message, const std::string& id) {
  const auto* answered = Member(message, "id").get_ptr<const std::string*>();
  if (answered == nullptr || *answered != id) return std::nullopt;
  if (message.contains("return")) {
    return absl::StatusOr<json>(absl::in_place, std::move(message["return"]));
  }
  if (!message.contains("error")) return std::nullopt;
  const auto* why = Member(Member(message, "error"), "desc").get_ptr<const std::string*>();
  return absl::StatusOr<json>(
      absl::FailedPreconditionError(why != nullptr ? Printable(*why) : "it gave no reason"));
}

absl::StatusOr<QemuReport> ReadQemuReport(const json& status, const json& cpus) {
  const json& running = Member(status, "running");
  const auto* run_state = Member(status, "status").get_ptr<const std::string*>();
  if (!running.is_boolean() || run_state == nullptr) {
    return absl::FailedPreconditionError("QEMU's answer to query-status is malformed");
  }
  if (!cpus.is_array() || cpus.empty()) {
    return absl::FailedPreconditionError("this QEMU has no vCPUs");
  }
  QemuReport report = {
      .threads = {}, .paused = !running.get<bool>(), .shut_down = *run_state == "shutdown"};
  std::set<pid_t> seen;
  for (const json& cpu : cpus) {
    const std::optional<int32_t> id = IdIn(Member(cpu, "cpu-index"));
    const pid_t thread = IdIn(Member(cpu, "thread-id")).value_or(0);
    if (!id || thread == 0 || !report.threads.emplace(*id, thread).second) {
      return absl::FailedPreconditionError("QEMU's answer to query-cpus-fast is malformed");
    }
    if (!seen.insert(thread).second) {
      return absl::FailedPreconditionError("QEMU runs several vCPUs on one thread; use KVM");
    }
  }
  return report;
}

}  // namespace slotshift::agent
