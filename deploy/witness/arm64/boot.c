// Starts as an ELF kernel on QEMU's virt machine.
//
// Without the MMU no data is cached and unaligned accesses fault, so it is turned on first, with
// addresses mapped to themselves. The table is part of the image: nothing is stored before the
// caches are on, so nothing has to be cleaned from them.
#include <stdint.h>

#include "deploy/witness/arm64/device_tree.h"
#include "deploy/witness/arm64/virt.h"
#include "deploy/witness/main.h"

// Bits of a table's entry. The kind of memory is the index of a byte in MAIR_EL1.
enum { kBlock = 1, kDevice = 0 << 2, kCached = 1 << 2, kShared = 3 << 8, kAccessed = 1 << 10 };
#define NEVER_EXECUTED (3ULL << 53)

// An entry for each GiB.
__attribute__((used, aligned(64))) static const uint64_t kIdentityMap[4] = {
    kBlock | kAccessed | kDevice | NEVER_EXECUTED,
    kBlock | kAccessed | kCached | kShared | kRam,
};

__asm__(
    ".pushsection .bss\n"
    "  .balign 16\n"
    "  .skip 16384\n"
    "stack_top:\n"
    ".popsection\n"
    ".text\n"
    ".global boot\n"
    "boot:\n"
    "  msr daifset, #0xf\n"
    "  mov x0, #0xff04\n"  // kind 0 is a device, kind 1 is write-back memory
    "  msr mair_el1, x0\n"
    "  ldr x0, =0x80803520\n"  // 32-bit addresses, 4 KiB granules, cached walks, TTBR0 only
    "  msr tcr_el1, x0\n"
    "  ldr x0, =kIdentityMap\n"
    "  msr ttbr0_el1, x0\n"
    "  tlbi vmalle1\n"
    "  dsb nsh\n"
    "  isb\n"
    "  ldr x0, =0x30d01805\n"  // the MMU, both caches, and the bits that must be set
    "  msr sctlr_el1, x0\n"
    "  isb\n"
    "  ldr x0, =stack_top\n"
    "  mov sp, x0\n"
    "  bl Start\n"
    "1:wfi\n"
    "  b 1b\n"
    ".ltorg\n");

__attribute__((used)) void Start(void) { Main(DeviceTreeText("chosen", "bootargs")); }
