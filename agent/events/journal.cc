#include "agent/events/journal.h"

#include <cerrno>
#include <filesystem>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "google/protobuf/io/zero_copy_stream_impl.h"
#include "google/protobuf/util/delimited_message_util.h"

namespace slotshift::agent {
namespace {

constexpr char kOlder[] = ".old";

// Returns the bytes that were taken.
uint64_t ReadMessages(const std::string& path, google::protobuf::Message& scratch,
                      absl::FunctionRef<bool()> take) {
  std::ifstream file(path, std::ios::binary);
  google::protobuf::io::IstreamInputStream stream(&file);
  for (uint64_t bytes = 0;; bytes = stream.ByteCount()) {
    scratch.Clear();
    if (!google::protobuf::util::ParseDelimitedFromZeroCopyStream(&scratch, &stream, nullptr) ||
        !take()) {
      return bytes;
    }
  }
}

}  // namespace

void JournalFiles::Read(google::protobuf::Message& scratch, absl::FunctionRef<bool()> take) {
  ReadMessages(path_ + kOlder, scratch, take);
  bytes_ = ReadMessages(path_, scratch, take);
}

void JournalFiles::Append(const google::protobuf::Message& message) {
  std::error_code ignored;
  if (bytes_ >= kFileBytes) {
    file_.close();
    std::filesystem::rename(path_, path_ + kOlder, ignored);
    bytes_ = 0;
  }
  if (!file_.is_open()) {
    // Nothing could be read after a torn message.
    std::filesystem::resize_file(path_, bytes_, ignored);
    file_.open(path_, std::ios::binary | std::ios::app);
  }
  if (google::protobuf::util::SerializeDelimitedToOstream(message, &file_) && file_.flush()) {
    bytes_ = file_.tellp();
    trouble_.clear();
    return;
  }
  trouble_ = absl::StrCat("cannot write ", path_, ": ", std::generic_category().message(errno),
                          "; what happens meanwhile is forgotten at the next restart");
  file_.close();
}

}  // namespace slotshift::agent
