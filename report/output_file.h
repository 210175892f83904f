// Saving a picture or a page.
#pragma once

#include <string>

#include "absl/status/status.h"

namespace slotshift::report {

// Errors name the path and the cause.
absl::Status WriteOutputFile(const std::string& path, const std::string& content);

}  // namespace slotshift::report
