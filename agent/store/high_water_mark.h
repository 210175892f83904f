// How many commits the store has acknowledged, in a file beside it. SQLite takes a damaged end of
// its log for one that a crash cut short, and drops it in silence. This count shows the loss.
// It is not synced, so damage goes unseen if this file is lost too, or if only the last commits
// before a power cut are damaged.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

class HighWaterMark {
 public:
  // Creates the file if there is none.
  static absl::StatusOr<HighWaterMark> Open(const std::string& path);

  const std::string& path() const { return path_; }
  // 0 if the file is new or damaged, since it then proves nothing about the store.
  uint64_t Read() const;
  // Starts the write to disk and does not wait for it: a mark that lags accuses nothing wrongly.
  absl::Status Write(uint64_t commits);
  // For a new store. On disk when it returns.
  absl::Status Reset();

 private:
  HighWaterMark(std::string path, Descriptor file);

  std::string path_;
  Descriptor file_;
};

}  // namespace slotshift::agent
