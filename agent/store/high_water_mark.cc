#include "agent/store/high_water_mark.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "agent/store/fingerprint.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

// The count and its checksum. All are of one length, so each overwrites the last in place.
std::string MarkText(uint64_t commits) {
  const std::string count = absl::StrCat(absl::Dec(commits, absl::kZeroPad20));
  return absl::StrCat(count, " ", absl::Hex(Fingerprint(count), absl::kZeroPad16), "\n");
}

}  // namespace

absl::StatusOr<HighWaterMark> HighWaterMark::Open(const std::string& path) {
  Descriptor file(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
  if (file.get() < 0) return absl::ErrnoToStatus(errno, "cannot open " + path);
  return HighWaterMark(path, std::move(file));
}

HighWaterMark::HighWaterMark(std::string path, Descriptor file)
    : path_(std::move(path)), file_(std::move(file)) {}

uint64_t HighWaterMark::Read() const {
  std::string text = MarkText(0);
  uint64_t commits = 0;
  const bool sound = std::cmp_equal(pread(file_.get(), text.data(), text.size(), 0), text.size()) &&
                     absl::SimpleAtoi(text.substr(0, text.find(' ')), &commits) &&
                     text == MarkText(commits);
  return sound ? commits : 0;
}

absl::Status HighWaterMark::Write(uint64_t commits) {
  const std::string text = MarkText(commits);
  if (pwrite(file_.get(), text.data(), text.size(), 0) < 0) {
    return absl::ErrnoToStatus(errno, "cannot write " + path_);
  }
  // Where this is not offered, Linux writes it back within half a minute.
  sync_file_range(file_.get(), 0, 0, SYNC_FILE_RANGE_WRITE);
  return absl::OkStatus();
}

absl::Status HighWaterMark::Reset() {
  SS_RETURN_IF_ERROR(Write(0));
  if (fdatasync(file_.get()) != 0) return absl::ErrnoToStatus(errno, "cannot sync " + path_);
  return absl::OkStatus();
}

}  // namespace slotshift::agent
