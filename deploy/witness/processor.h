// The little of the processor that the witness needs.
#pragma once

#include <stdbool.h>
#include <stdint.h>

static inline void WriteMsr(uint32_t index, uint32_t value) {
  __asm__ volatile("wrmsr" : : "c"(index), "a"(value), "d"(0) : "memory");
}

// A fixed amount of work. An emulator counts no-ops without running them, which makes the lab
// quick.
static inline void Work(void) { __asm__ volatile(".rept 1000; nop; .endr"); }

// There is no 32-bit libgcc to do this.
uint64_t Divide(uint64_t dividend, uint32_t divisor);

// Whether this is a KVM guest with KVM's clock and an x2APIC.
bool ProcessorIsSuitable(void);

// Lets the timer and the serial port end a halt. Interrupts are taken nowhere else.
void SetUpInterrupts(void);

// Halts until a byte arrives on the serial port or, unless it is 0, until timeout_ns has passed.
void Halt(uint32_t timeout_ns);

// Halts with interrupts off, and leaves the timer ticking with this period.
_Noreturn void HaltForGood(uint32_t period_ns);
