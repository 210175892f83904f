// tuned's part of the kernel's command line, which it makes from its profile and puts last.
#pragma once

#include <string>
#include <vector>

#include "reservation/host/host_files.h"

namespace slotshift::doctor {

std::vector<std::string> TunedWords(const HostFiles& host);

// How to turn one of those into `wanted`, or to drop it if that is empty.
struct TunedEdit {
  // Completes "in".
  std::string place;
  std::string change;
  std::string apply;
};
TunedEdit EditTunedWord(const HostFiles& host, const std::string& word, const std::string& wanted);

}  // namespace slotshift::doctor
