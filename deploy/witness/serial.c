#include "deploy/witness/serial.h"

#include "deploy/witness/processor.h"
#include "deploy/witness/uart.h"

// It is answered at once by an acknowledgement, for timing round trips.
enum { kEnquiry = 5 };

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

bool ReadLine(char* line, size_t size) {
  for (size_t length = 0;;) {
    while (!InputIsWaiting()) Halt(0);
    const char byte = ReadByte();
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
