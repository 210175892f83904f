#include "agent/host/descriptor.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <vector>

namespace slotshift::agent {

Descriptor::~Descriptor() {
  if (fd_ >= 0) close(fd_);
}

absl::StatusOr<Bell> Bell::Create() {
  Descriptor fd(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (fd.get() < 0) return absl::ErrnoToStatus(errno, "cannot create an eventfd");
  return Bell(std::move(fd));
}

void Bell::Ring() const { eventfd_write(fd_.get(), 1); }

int AwaitReadable(std::initializer_list<int> fds, absl::Duration timeout) {
  std::vector<pollfd> polled;
  for (const int fd : fds) polled.push_back({.fd = fd, .events = POLLIN, .revents = 0});
  const timespec limit = absl::ToTimespec(std::max(timeout, absl::ZeroDuration()));
  while (ppoll(polled.data(), polled.size(), &limit, nullptr) < 0 && errno == EINTR) {
  }
  for (const pollfd& each : polled) {
    if (each.revents != 0) return each.fd;
  }
  return -1;
}

void Drain(int fd) {
  std::array<char, 4096> discarded{};
  while (read(fd, discarded.data(), discarded.size()) > 0) {
  }
}

}  // namespace slotshift::agent
