// Messages that outlast the agent and the host, in two files of a bounded size. It never waits for
// the disk, so a loss of power takes what Linux has yet to write.
#pragma once

#include <cstdint>
#include <fstream>
#include <string>

#include "absl/functional/function_ref.h"
#include "google/protobuf/message.h"

namespace slotshift::agent {

// Not thread-safe.
class Journal {
 public:
  // A file that has reached this takes the place of the older one.
  static constexpr uint64_t kFileBytes = 2 << 20;

  // Reads each message that was kept into `scratch`, the oldest first, and calls `take`. A file
  // ends at one that is torn, or for which that returns false.
  Journal(std::string path, google::protobuf::Message& scratch, absl::FunctionRef<bool()> take);

  void Append(const google::protobuf::Message& message);
  // Why the latest message was not kept. Empty if it was.
  const std::string& trouble() const { return trouble_; }

 private:
  const std::string path_;
  std::ofstream file_;
  // Of the whole messages in it.
  uint64_t bytes_ = 0;
  std::string trouble_;
};

}  // namespace slotshift::agent
