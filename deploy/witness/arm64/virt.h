// Where QEMU's virt machine has its devices, and how to reach them.
#pragma once

#include <stdint.h>

enum {
  kGicDistributor = 0x08000000,
  kGicV2Processor = 0x08010000,
  kGicV3Redistributor = 0x080a0000,
  kUart = 0x09000000,
  kRam = 0x40000000,
  kTimerInterrupt = 27,  // the virtual timer's
  kUartInterrupt = 33,
};

// In assembly, as KVM cannot emulate the paired and indexing accesses that a compiler may choose.
static inline uint32_t ReadDevice(uintptr_t address) {
  uint32_t value;
  __asm__ volatile("ldr %w0, [%1]" : "=r"(value) : "r"(address) : "memory");
  return value;
}

static inline void WriteDevice(uintptr_t address, uint32_t value) {
  __asm__ volatile("str %w0, [%1]" : : "r"(value), "r"(address) : "memory");
}
