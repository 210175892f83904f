// Beside each of the agent's Unix sockets lies one for local users who may only read.
#pragma once

#include <string>

namespace slotshift {

inline std::string ReaderSocketBeside(const std::string& path) { return path + ".read"; }

}  // namespace slotshift
