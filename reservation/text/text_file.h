// The one place that reads the files which users write.
//
// Whatever an editor or a spreadsheet saved comes back as UTF-8 with "\n" line ends and no
// byte-order mark. Nothing is guessed: a file is UTF-8 unless a byte-order mark, the options or an
// XML declaration name another encoding.
#pragma once

#include <cstddef>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace slotshift {

struct TextOptions {
  size_t max_bytes = size_t{16} << 20;
  // An iconv name such as "windows-1252", for text that has no byte-order mark.
  std::string encoding{};
};

// Reads a file, or standard input for "-". Errors are InvalidArgument and start with the path and,
// where there is one, the line.
absl::StatusOr<std::string> ReadTextFile(const std::string& path, const TextOptions& options = {});

// The same for bytes that are in memory. Errors start with `source`.
absl::StatusOr<std::string> DecodeText(absl::string_view bytes, absl::string_view source,
                                       const TextOptions& options = {});

// The part of the text that names an encoding in <?xml version="1.0" encoding="..."?>, if any.
absl::string_view DeclaredEncoding(absl::string_view text);

// What messages call the file at this path.
std::string SourceName(const std::string& path);

// InvalidArgument that reads "source:line: problem". Lines count from 1; 0 leaves the line out.
absl::Status ErrorAt(absl::string_view source, size_t line, absl::string_view problem);

}  // namespace slotshift
