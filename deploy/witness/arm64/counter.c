// The calls are described in the kernel's Documentation/virt/kvm/arm.
#include "deploy/witness/arm64/counter.h"

struct Answer {
  uint32_t words[4];
};

static struct Answer Hypercall(uint32_t function, uint32_t argument) {
  register uint64_t x0 __asm__("x0") = function;
  register uint64_t x1 __asm__("x1") = argument;
  register uint64_t x2 __asm__("x2");
  register uint64_t x3 __asm__("x3");
  __asm__ volatile("hvc #0" : "+r"(x0), "+r"(x1), "=r"(x2), "=r"(x3) : : "memory");
  return (struct Answer){{x0, x1, x2, x3}};
}

bool AskHostTime(struct HostTime* time) {
  const uint32_t identify = 0x8600ff01;
  const uint32_t kvm_signature = 0xb66fb428;  // the first word of its UID
  const uint32_t ptp = 0x86000001;
  const uint32_t virtual_counter = 0;
  if (Hypercall(identify, 0).words[0] != kvm_signature) return false;
  const struct Answer answer = Hypercall(ptp, virtual_counter);
  time->ns = (int64_t)((uint64_t)answer.words[0] << 32 | answer.words[1]);
  time->ticks = (uint64_t)answer.words[2] << 32 | answer.words[3];
  return time->ns >= 0;
}
