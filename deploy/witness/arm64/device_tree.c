// The format is in chapter 5 of the Devicetree Specification: a stream of big-endian words.
#include "deploy/witness/arm64/device_tree.h"

#include <stdint.h>

#include "deploy/witness/arm64/virt.h"

enum { kMagicWord = 0, kStructureOffsetWord = 2, kNamesOffsetWord = 3 };
enum { kBeginNode = 1, kEndNode = 2, kProperty = 3, kNothing = 4 };

static uint32_t Value(uint32_t word) { return __builtin_bswap32(word); }

// Compares text up to its end or to `stop`.
static bool Matches(const char* text, char stop, const char* wanted) {
  for (; *wanted; ++text, ++wanted) {
    if (*text != *wanted) return false;
  }
  return *text == '\0' || *text == stop;
}

static uint32_t WordsOfName(const char* name) {
  uint32_t length = 0;
  while (name[length]) ++length;
  return length / 4 + 1;
}

const char* DeviceTreeText(const char* node, const char* property) {
  const uint32_t* const header = (const uint32_t*)kRam;
  if (Value(header[kMagicWord]) != 0xd00dfeed) return "";
  const char* const names = (const char*)header + Value(header[kNamesOffsetWord]);
  const uint32_t* word = header + Value(header[kStructureOffsetWord]) / 4;
  // A node's properties come before its children.
  bool in_node = false;
  for (int depth = 0;;) {
    const uint32_t token = Value(*word++);
    if (token == kBeginNode) {
      in_node = ++depth == 2 && Matches((const char*)word, '@', node);
      word += WordsOfName((const char*)word);
    } else if (token == kEndNode) {
      --depth;
    } else if (token == kProperty) {
      const uint32_t bytes = Value(*word++);
      const char* const name = names + Value(*word++);
      if (in_node && bytes > 0 && Matches(name, '\0', property)) return (const char*)word;
      word += (bytes + 3) / 4;
    } else if (token != kNothing) {
      return "";
    }
  }
}

bool DeviceTreeSays(const char* node, const char* property, const char* text) {
  return Matches(DeviceTreeText(node, property), '\0', text);
}
