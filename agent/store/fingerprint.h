// A hash whose values are stored and handed to the kernel, so it must never change.
#pragma once

#include <cstdint>

#include "absl/strings/string_view.h"

namespace slotshift::agent {

// 64-bit FNV-1a, kept between 1 and 2^63 - 1 so that it serves as an id and as an SQLite integer.
inline uint64_t Fingerprint(absl::string_view bytes) {
  uint64_t hash = 0xcbf29ce484222325;
  for (const char byte : bytes) hash = (hash ^ static_cast<uint8_t>(byte)) * 0x100000001b3;
  return (hash >> 1) | 1;
}

}  // namespace slotshift::agent
