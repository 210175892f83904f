// Text that fits the user's screen.
#pragma once

#include <cstddef>
#include <string>

#include "absl/strings/string_view.h"

namespace slotshift {

// For standard output: $COLUMNS, or the terminal's width, or else 80.
size_t ScreenWidth();

// Lines of at most `width` columns, broken at spaces, with no line break after the last. All but
// the first are indented. What stands in backquotes stays on one line if it can.
std::string Wrapped(absl::string_view text, size_t width, size_t indent);

// On standard error. It is wrapped only for a terminal, so that a script or a log gets one line.
void PrintError(absl::string_view message);

// What CLI11 has laid out, wrapped to the screen.
std::string WrappedHelp(absl::string_view help);

}  // namespace slotshift
