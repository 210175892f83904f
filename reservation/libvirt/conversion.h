// Takes out of a domain's XML what tunes it for cores of its own.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace slotshift {

struct Conversion {
  // All else is kept byte for byte.
  std::string xml;
  // The same with every line where it was, for errors that name one.
  std::string xml_by_old_lines;
  // For people, in the order of the text.
  std::vector<std::string> changes;
};

absl::StatusOr<Conversion> ConvertDomain(absl::string_view xml, absl::string_view source);

}  // namespace slotshift
