// The first serial port. Each architecture's folder drives its own.
#pragma once

#include <stdbool.h>

void SetUpSerial(void);

void Print(const char* text);

bool InputIsWaiting(void);

// Only while input is waiting.
char ReadByte(void);
