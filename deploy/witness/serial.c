#include "deploy/witness/serial.h"

#include "deploy/witness/processor.h"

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
  // It is answered at once by an acknowledgement, for timing round trips.
  kEnquiry = 5,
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

void PrintNumber(const char* prefix, uint64_t number) {
  char text[sizeof "18446744073709551615"];
  char* digit = &text[sizeof text - 1];
  *digit = '\0';
  do {
    const uint64_t rest = Divide(number, 10);
    *--digit = (char)('0' + number - rest * 10);
    number = rest;
  } while (number);
  Print(prefix);
  Print(digit);
}

bool InputIsWaiting(void) { return ReadPort(kStatusPort) & kDataReady; }

bool ReadLine(char* line, size_t size) {
  for (size_t length = 0;;) {
    while (!InputIsWaiting()) Halt(0);
    const char byte = (char)ReadPort(kDataPort);
    if (byte == kEnquiry) {
      Print("\6");
    } else if (byte != '\n' && byte != '\r') {
      if (length < size) line[length++] = byte;
    } else if (length == size) {
      return false;
    } else if (length > 0) {
      line[length] = '\0';
      return true;
    }
  }
}
