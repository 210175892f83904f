// Keeps a second agent away from what this one uses.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace slotshift::agent {

// Held until it is destroyed or the process dies.
class FileLock {
 public:
  // Creates the file and its folder. AlreadyExists, naming `resource`, if another process has it.
  static absl::StatusOr<std::unique_ptr<FileLock>> Take(const std::string& path,
                                                        absl::string_view resource);
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;
  ~FileLock();

 private:
  explicit FileLock(int fd) : fd_(fd) {}

  int fd_;
};

}  // namespace slotshift::agent
