// What the boot loader's own files put on the kernel's next command line.
#pragma once

#include <string>
#include <vector>

#include "reservation/host/host_files.h"

namespace slotshift::doctor {

struct BootLoader {
  struct Word {
    std::string text;
    // Completes "in": a file, or a variable in one.
    std::string place;
  };

  // In the order of the command line.
  std::vector<Word> words;
  std::string place_for_new_words;
  // What makes a change take effect, such as "run update-grub and reboot".
  std::string apply;
};

BootLoader FindBootLoader(const HostFiles& host);

}  // namespace slotshift::doctor
