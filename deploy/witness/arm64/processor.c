// Interrupts stay masked, so there are no vectors: a pending one ends a wfi all the same.
#include "deploy/witness/processor.h"

#include <stddef.h>

#include "deploy/witness/arm64/counter.h"
#include "deploy/witness/arm64/gic.h"
#include "deploy/witness/clock.h"

uint64_t Divide(uint64_t dividend, uint32_t divisor) { return dividend / divisor; }

// At a higher level there is no hypervisor to call.
static bool RunsAtEl1(void) {
  uint64_t level;
  __asm__("mrs %0, currentel" : "=r"(level));
  return level >> 2 == 1;
}

const char* ProcessorFault(void) {
  struct HostTime time;
  if (RunsAtEl1() && AskHostTime(&time)) return NULL;
  return "the witness needs KVM, on a host whose clock source is arch_sys_counter";
}

static void SwitchTimer(bool on) {
  __asm__ volatile("msr cntv_ctl_el0, %0; isb" : : "r"((uint64_t)on));
}

void SetUpInterrupts(void) {
  SwitchTimer(false);
  SetUpGic();
}

// Rounded up, as a halt that ends early needs a second one.
static uint64_t NsToTicks(uint32_t ns) {
  return (ns * TicksPerSecond() + kSecondNs - 1) / kSecondNs;
}

static void StartTimer(uint64_t due_ticks) {
  __asm__ volatile("msr cntv_cval_el0, %0" : : "r"(due_ticks));
  SwitchTimer(true);
}

static void AwaitInterrupt(void) {
  __asm__ volatile("dsb sy; wfi" : : : "memory");
  // The timer's interrupt is a level, and would come again if it were dismissed first.
  SwitchTimer(false);
  DismissInterrupt();
}

void Halt(uint32_t timeout_ns) {
  if (timeout_ns) StartTimer(ReadTicks() + NsToTicks(timeout_ns));
  AwaitInterrupt();
}

// This timer has no periodic mode, so each tick wakes the guest to set the next.
void HaltForGood(uint32_t period_ns) {
  const uint64_t period = NsToTicks(period_ns);
  for (;;) {
    StartTimer((ReadTicks() / period + 1) * period);
    AwaitInterrupt();
  }
}
