// Starts as a multiboot kernel.
#include <stddef.h>
#include <stdint.h>

#include "deploy/witness/main.h"

struct MultibootInfo {
  uint32_t flags;
  uint32_t unused[3];
  const char* command_line;
};

__asm__(
    ".pushsection .multiboot, \"a\"\n"
    "  .long 0x1badb002, 0, -0x1badb002\n"
    ".popsection\n"
    ".lcomm stack, 16384\n"
    ".text\n"
    ".global boot\n"
    "boot:\n"
    "  mov $stack + 16384, %esp\n"
    "  cld\n"
    "  push %ebx\n"
    "  call Start\n"
    "1: hlt\n"
    "  jmp 1b\n");

// The loader puts the kernel's path, which may hold spaces, before the first KEY=VALUE.
static const char* Arguments(const struct MultibootInfo* info) {
  const uint32_t has_command_line = 1U << 2;
  if (!(info->flags & has_command_line)) return "";
  const char* space = NULL;
  for (const char* c = info->command_line; *c; ++c) {
    if (*c == ' ') space = c;
    if (*c == '=' && space) return space;
  }
  return "";
}

__attribute__((used)) void Start(const struct MultibootInfo* info) { Main(Arguments(info)); }
