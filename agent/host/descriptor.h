// File descriptors that close themselves, and waiting on them.
#pragma once

#include <initializer_list>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace slotshift::agent {

class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  int get() const { return fd_; }

 private:
  int fd_;
};

// Readable from when it is rung until it is drained.
class Bell {
 public:
  static absl::StatusOr<Bell> Create();

  void Ring() const;
  int fd() const { return fd_.get(); }

 private:
  explicit Bell(Descriptor fd) : fd_(std::move(fd)) {}

  Descriptor fd_;
};

// The first of them that is readable or closed, or -1 if none is in time.
int AwaitReadable(std::initializer_list<int> fds, absl::Duration timeout);

// Discards all that a non-blocking descriptor holds.
void Drain(int fd);

}  // namespace slotshift::agent
