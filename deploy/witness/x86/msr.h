#pragma once

#include <stdint.h>

static inline void WriteMsr(uint32_t index, uint32_t value) {
  __asm__ volatile("wrmsr" : : "c"(index), "a"(value), "d"(0) : "memory");
}
