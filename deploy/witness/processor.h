// The little of the processor that the witness needs. Each architecture's folder provides it.
#pragma once

#include <stdint.h>

// A fixed amount of work. An emulator counts no-ops without running them, which makes the lab
// quick.
static inline void Work(void) { __asm__ volatile(".rept 1000; nop; .endr"); }

// x86 has no 32-bit libgcc to do this.
uint64_t Divide(uint64_t dividend, uint32_t divisor);

// What this guest lacks that the witness needs, or NULL.
const char* ProcessorFault(void);

// Lets the timer and the serial port end a halt. Interrupts are taken nowhere else.
void SetUpInterrupts(void);

// Halts until a byte arrives on the serial port or, unless it is 0, until timeout_ns has passed.
void Halt(uint32_t timeout_ns);

// Leaves the timer ticking with this period, and runs as little as that allows.
_Noreturn void HaltForGood(uint32_t period_ns);
