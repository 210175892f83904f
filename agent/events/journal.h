// The latest messages of one kind. They outlast the agent and the host, in two files of a bounded
// size. It never waits for the disk, so a loss of power takes what Linux has yet to write.
#pragma once

#include <cstdint>
#include <deque>
#include <fstream>
#include <string>
#include <utility>

#include "absl/functional/function_ref.h"
#include "google/protobuf/message.h"

namespace slotshift::agent {

class JournalFiles {
 public:
  // A file that has reached this takes the place of the older one.
  static constexpr uint64_t kFileBytes = 2 << 20;

  explicit JournalFiles(std::string path) : path_(std::move(path)) {}

  // Reads each message that was kept into `scratch`, the oldest first, and calls `take`. A file
  // ends at one that is torn, or for which that returns false. Call it before Append.
  void Read(google::protobuf::Message& scratch, absl::FunctionRef<bool()> take);
  void Append(const google::protobuf::Message& message);
  const std::string& trouble() const { return trouble_; }

 private:
  const std::string path_;
  std::ofstream file_;
  // Of the whole messages in it.
  uint64_t bytes_ = 0;
  std::string trouble_;
};

// Not thread-safe.
template <typename Message>
class Journal {
 public:
  // It begins with what an earlier agent has left at this path, as far as each message has a time
  // and `follows` the one before it.
  Journal(std::string path, size_t most,
          bool (*follows)(const Message& before, const Message& next) = nullptr)
      : most_(most), files_(std::move(path)) {
    Message next;
    files_.Read(next, [&] {
      const Message& before = recent_.empty() ? Message::default_instance() : recent_.back();
      if (!next.has_time() || (follows != nullptr && !follows(before, next))) return false;
      Remember(next);
      return true;
    });
  }

  void Add(Message message) {
    files_.Append(message);
    Remember(std::move(message));
  }

  // The oldest first.
  const std::deque<Message>& recent() const { return recent_; }
  // Why the latest message was not written. Empty if it was.
  const std::string& trouble() const { return files_.trouble(); }

 private:
  void Remember(Message message) {
    recent_.push_back(std::move(message));
    if (recent_.size() > most_) recent_.pop_front();
  }

  const size_t most_;
  std::deque<Message> recent_;
  JournalFiles files_;
};

}  // namespace slotshift::agent
