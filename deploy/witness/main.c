// The witness: a multiboot kernel that measures, by its own clock, what its vCPU is given.
#include "deploy/witness/clock.h"
#include "deploy/witness/measure.h"
#include "deploy/witness/order.h"
#include "deploy/witness/processor.h"
#include "deploy/witness/serial.h"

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
    "  call Main\n"
    "1: hlt\n"
    "  jmp 1b\n");

static void PrintError(const char* fault) {
  Print("{\"error\":\"");
  Print(fault);
  Print("\"}\r\n");
}

// Looks for input only rarely, as each look leaves the guest.
static void Load(void) {
  while (!InputIsWaiting()) {
    for (int i = 0; i < 10000; ++i) Work();
  }
}

static void MeasureWindows(const struct Order* order) {
  int64_t start_ns = order->start_ns;
  for (int64_t done = 1;; ++done, start_ns = 0) {
    MeasureWindow(order, start_ns ? start_ns : NowNs() + order->lead_ms * 1000000);
    if (done == order->windows || InputIsWaiting()) return;
  }
}

static void Obey(const char* text, int64_t default_windows) {
  struct Order order = {
      .mode = kSpin, .window_ms = 1000, .windows = default_windows, .sleep_us = 3700};
  const char* const fault = ParseOrder(text, &order);
  if (fault) {
    PrintError(fault);
    return;
  }
  SetClock();
  if (order.start_ns && order.start_ns < NowNs()) {
    PrintError("start_ns has passed");
    return;
  }
  Print("{\"ready\":true}\r\n");
  if (order.mode == kLoad) {
    Load();
  } else if (order.mode == kTick) {
    HaltForGood(order.sleep_us * 1000);
  } else if (order.mode != kWait) {
    MeasureWindows(&order);
  }
}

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

__attribute__((used)) void Main(const struct MultibootInfo* info) {
  SetUpSerial();
  if (!ProcessorIsSuitable()) {
    PrintError("the witness needs KVM, with kvmclock and x2apic");
    return;
  }
  SetUpInterrupts();
  Obey(Arguments(info), 0);
  for (char line[256];;) {
    if (ReadLine(line, sizeof line)) {
      Obey(line, 1);
    } else {
      PrintError("the line is too long");
    }
  }
}
