// How a program ends when CLI11 does not let it run: after --help, --version or bad usage.
#pragma once

#include <CLI/CLI.hpp>
#include <iostream>
#include <sstream>

#include "reservation/text/terminal.h"

namespace slotshift {

// Prints the help or the error, and returns the exit status.
inline int ShowParseOutcome(const CLI::App& app, const CLI::ParseError& outcome) {
  constexpr int kBadUsage = 2;
  std::ostringstream text;
  if (app.exit(outcome, text, text) != 0) {
    PrintError(text.str());
    return kBadUsage;
  }
  std::cout << WrappedHelp(text.str());
  return 0;
}

}  // namespace slotshift
