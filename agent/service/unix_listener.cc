#include "agent/service/unix_listener.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

// After a failure, callers wait in the socket's queue for this long.
constexpr absl::Duration kAcceptPause = absl::Milliseconds(100);

absl::StatusOr<Descriptor> Listen(const std::string& path, gid_t group) {
  if (struct stat old = {}; lstat(path.c_str(), &old) == 0) {
    if (!S_ISSOCK(old.st_mode)) {
      return absl::AlreadyExistsError("cannot listen on " + path + ": it is not a socket");
    }
    unlink(path.c_str());
  }
  sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = {}};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  Descriptor fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (bind(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return absl::ErrnoToStatus(errno, "cannot listen on " + path);
  }
  if (chown(path.c_str(), -1, group) != 0 || chmod(path.c_str(), 0660) != 0) {
    return absl::ErrnoToStatus(errno, "cannot give the socket " + path + " to its group");
  }
  if (listen(fd.get(), SOMAXCONN) != 0)
    return absl::ErrnoToStatus(errno, "cannot listen on " + path);
  return fd;
}

}  // namespace

absl::StatusOr<std::unique_ptr<UnixListener>> UnixListener::Start(const std::string& path,
                                                                  gid_t group, Handler handler) {
  SS_ASSIGN_OR_RETURN(Bell stop, Bell::Create());
  SS_ASSIGN_OR_RETURN(Descriptor socket, Listen(path, group));
  return std::unique_ptr<UnixListener>(
      new UnixListener(path, std::move(socket), std::move(stop), std::move(handler)));
}

UnixListener::UnixListener(std::string path, Descriptor socket, Bell stop, Handler handler)
    : path_(std::move(path)),
      socket_(std::move(socket)),
      stop_(std::move(stop)),
      thread_([this, handler = std::move(handler)] { Run(handler); }) {}

UnixListener::~UnixListener() {
  stop_.Ring();
  thread_.join();
  unlink(path_.c_str());
}

void UnixListener::Run(const Handler& handler) const {
  while (AwaitReadable({stop_.fd(), socket_.get()}, absl::Hours(24)) != stop_.fd()) {
    const int connection = accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (connection >= 0) {
      handler(connection);
    } else if (errno != EAGAIN) {
      AwaitReadable({stop_.fd()}, kAcceptPause);
    }
  }
}

}  // namespace slotshift::agent
