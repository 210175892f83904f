#include "agent/host/file_lock.h"

#include <fcntl.h>
#include <sys/file.h>

#include <cerrno>
#include <filesystem>
#include <system_error>

#include "absl/strings/str_cat.h"

namespace slotshift::agent {

absl::StatusOr<Descriptor> LockFile(const std::string& path, absl::string_view resource) {
  std::error_code reported_by_open;
  std::filesystem::create_directories(std::filesystem::path(path).parent_path(), reported_by_open);
  Descriptor lock(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
  if (lock.get() < 0) {
    return absl::ErrnoToStatus(errno, absl::StrCat("cannot use ", resource, ": ", path));
  }
  if (flock(lock.get(), LOCK_EX | LOCK_NB) == 0) return lock;
  if (errno != EWOULDBLOCK) return absl::ErrnoToStatus(errno, absl::StrCat("cannot lock ", path));
  return absl::AlreadyExistsError(
      absl::StrCat("another slotshiftd is using ", resource, "; stop it first"));
}

}  // namespace slotshift::agent
