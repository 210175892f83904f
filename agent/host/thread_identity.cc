#include "agent/host/thread_identity.h"

#include <fstream>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "agent/host/proc.h"

namespace slotshift::agent {
namespace {

// Of StatFields().
constexpr size_t kStateField = 0;
constexpr size_t kStartTimeField = 19;

}  // namespace

const std::string& BootId() {
  static const std::string boot_id = [] {
    std::string id;
    std::ifstream("/proc/sys/kernel/random/boot_id") >> id;
    return id;
  }();
  return boot_id;
}

absl::StatusOr<ThreadIdentity> IdentifyThread(pid_t thread) {
  const absl::Status gone = absl::NotFoundError(absl::StrCat("thread ", thread, " does not exist"));
  const auto stat = StatFields(thread);
  if (!stat.ok()) return absl::IsNotFound(stat.status()) ? gone : stat.status();
  const auto status = ReadTaskFile(thread, "status");
  if (!status.ok()) return absl::IsNotFound(status.status()) ? gone : status.status();

  const std::vector<std::string>& fields = *stat;
  ThreadIdentity identity = {.boot_id = BootId(), .thread = thread};
  if (!absl::SimpleAtoi(StatusField(*status, "Tgid"), &identity.process) || identity.process == 0 ||
      fields.size() <= kStartTimeField ||
      !absl::SimpleAtoi(fields[kStartTimeField], &identity.start_ticks) ||
      fields[kStateField] == "Z" || fields[kStateField] == "X") {
    return gone;
  }
  return identity;
}

absl::Status ConfirmAlive(const ThreadIdentity& identity) {
  const auto now = IdentifyThread(identity.thread);
  if (now.ok() ? *now == identity : !absl::IsNotFound(now.status())) return now.status();
  return absl::NotFoundError(absl::StrCat("thread ", identity.thread, " has exited"));
}

bool IsAlive(const ThreadIdentity& identity) { return !absl::IsNotFound(ConfirmAlive(identity)); }

}  // namespace slotshift::agent
