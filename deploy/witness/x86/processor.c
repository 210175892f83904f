#include "deploy/witness/processor.h"

#include <cpuid.h>
#include <stdbool.h>
#include <stddef.h>

#include "deploy/witness/x86/msr.h"

enum {
  kApicBaseMsr = 0x1b,
  kSpuriousMsr = 0x80f,
  kTimerVectorMsr = 0x832,
  kTimerCountMsr = 0x838,
  kTimerDividerMsr = 0x83e,
  kWakeVector = 0x2f,
  kCodeSelector = 8,
  kSerialIrq = 4,
};

struct __attribute__((packed)) TablePointer {
  uint16_t limit;
  const void* base;
};

// Acknowledges an interrupt; ending the halt was its only purpose. QEMU's emulated SVM can deliver
// one between sti and hlt, which no processor does. The hlt would then last for ever, so skip it.
void OnInterrupt(void);
__asm__(
    ".text\n"
    "OnInterrupt:\n"
    "  pusha\n"
    "  mov $0x80b, %ecx\n"
    "  xor %eax, %eax\n"
    "  xor %edx, %edx\n"
    "  wrmsr\n"
    "  cmpl $TimedHalt, 32(%esp)\n"
    "  jne 1f\n"
    "  incl 32(%esp)\n"
    "1:popa\n"
    "  iret\n");

uint64_t Divide(uint64_t dividend, uint32_t divisor) {
  const uint32_t high = dividend >> 32;
  uint32_t low = dividend;
  uint32_t remainder = high % divisor;
  __asm__("divl %2" : "+a"(low), "+d"(remainder) : "r"(divisor));
  return (uint64_t)(high / divisor) << 32 | low;
}

static bool ProcessorIsSuitable(void) {
  const uint32_t kvm_signature = 0x4b4d564b;  // "KVMK"
  const uint32_t kvm_clock_bit = 1U << 3;
  const uint32_t x2apic_bit = 1U << 21;
  uint32_t eax, ebx, ecx, edx;
  __cpuid(1, eax, ebx, ecx, edx);
  if (!(ecx & x2apic_bit)) return false;
  __cpuid(0x40000000, eax, ebx, ecx, edx);
  if (ebx != kvm_signature) return false;
  __cpuid(0x40000001, eax, ebx, ecx, edx);
  return eax & kvm_clock_bit;
}

const char* ProcessorFault(void) {
  return ProcessorIsSuitable() ? NULL : "the witness needs KVM, with kvmclock and x2apic";
}

static void LoadDescriptorTables(void) {
  static uint64_t segments[] = {0, 0x00cf9b000000ffff};  // flat 32-bit code
  static uint64_t gates[kWakeVector + 1];
  const uint64_t handler = (uintptr_t)OnInterrupt;
  gates[kWakeVector] =
      (handler >> 16) << 48 | 0x8e00ULL << 32 | kCodeSelector << 16 | (handler & 0xffff);
  const struct TablePointer gdt = {sizeof segments - 1, segments};
  const struct TablePointer idt = {sizeof gates - 1, gates};
  __asm__ volatile("lgdt %0; ljmp %2, $1f; 1: lidt %1"
                   :
                   : "m"(gdt), "m"(idt), "i"(kCodeSelector)
                   : "memory");
}

void SetUpInterrupts(void) {
  LoadDescriptorTables();
  __asm__ volatile("outb %%al, $0x21; outb %%al, $0xa1" : : "a"(0xff));  // silence the PICs
  WriteMsr(kApicBaseMsr, 0xfee00900);                                    // enabled
  WriteMsr(kApicBaseMsr, 0xfee00d00);                                    // as an x2APIC
  WriteMsr(kSpuriousMsr, 0x100 | kWakeVector);
  WriteMsr(kTimerDividerMsr, 0xb);  // undivided: KVM's timer then counts nanoseconds
  WriteMsr(kTimerVectorMsr, kWakeVector);

  volatile uint32_t* const ioapic = (volatile uint32_t*)0xfec00000;
  ioapic[0] = 0x10 + 2 * kSerialIrq;
  ioapic[4] = kWakeVector;
}

__attribute__((noinline)) void Halt(uint32_t timeout_ns) {
  WriteMsr(kTimerCountMsr, timeout_ns);
  __asm__ volatile("sti; TimedHalt: hlt; cli" : : : "memory");
}

void HaltForGood(uint32_t period_ns) {
  const uint32_t periodic = 1U << 17;
  WriteMsr(kTimerVectorMsr, periodic | kWakeVector);
  WriteMsr(kTimerCountMsr, period_ns);
  for (;;) __asm__ volatile("hlt");
}
