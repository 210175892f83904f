// The PL011.
#include "deploy/witness/uart.h"

#include "deploy/witness/arm64/virt.h"

enum {
  kData = kUart + 0x00,
  kFlags = kUart + 0x18,
  kLineControl = kUart + 0x2c,
  kControl = kUart + 0x30,
  kInterruptMask = kUart + 0x38,
  kInputEmpty = 0x10,
  kOutputEmpty = 0x80,
  kFifoBytes = 16,
};

void SetUpSerial(void) {
  WriteDevice(kLineControl, 0x70);    // 8 bits, with FIFOs
  WriteDevice(kControl, 0x301);       // on, both ways
  WriteDevice(kInterruptMask, 0x50);  // on input, however little
}

void Print(const char* text) {
  // Each access is an exit to QEMU, so the flags are read once for each FIFO's worth.
  static int room;
  for (; *text; ++text, --room) {
    while (room == 0) room = ReadDevice(kFlags) & kOutputEmpty ? kFifoBytes : 0;
    WriteDevice(kData, *text);
  }
}

bool InputIsWaiting(void) { return !(ReadDevice(kFlags) & kInputEmpty); }

char ReadByte(void) { return (char)ReadDevice(kData); }
