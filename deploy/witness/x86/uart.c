// The 16550 at COM1.
#include "deploy/witness/uart.h"

#include <stdint.h>

enum {
  kDataPort = 0x3f8,
  kInterruptPort = 0x3f9,
  kFifoPort = 0x3fa,
  kLinePort = 0x3fb,
  kModemPort = 0x3fc,
  kStatusPort = 0x3fd,
  kDataReady = 0x01,
  kFifoEmpty = 0x20,
  kFifoBytes = 16,
};

static void WritePort(uint16_t port, uint8_t value) {
  __asm__ volatile("outb %0, %1" : : "a"(value), "d"(port));
}

static uint8_t ReadPort(uint16_t port) {
  uint8_t value;
  __asm__ volatile("inb %1, %0" : "=a"(value) : "d"(port));
  return value;
}

void SetUpSerial(void) {
  WritePort(kLinePort, 0x03);       // 8 bits
  WritePort(kFifoPort, 0xc7);       // on
  WritePort(kModemPort, 0x0b);      // ready, interrupt line connected
  WritePort(kInterruptPort, 0x01);  // on input
}

void Print(const char* text) {
  // Each port access is an exit to QEMU, so the status is read once for each FIFO's worth.
  static int room;
  for (; *text; ++text, --room) {
    while (room == 0) room = ReadPort(kStatusPort) & kFifoEmpty ? kFifoBytes : 0;
    WritePort(kDataPort, *text);
  }
}

bool InputIsWaiting(void) { return ReadPort(kStatusPort) & kDataReady; }

char ReadByte(void) { return (char)ReadPort(kDataPort); }
