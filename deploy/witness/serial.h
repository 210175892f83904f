// The first serial port.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

void SetUpSerial(void);

void Print(const char* text);

// Prints prefix, then number in decimal.
void PrintNumber(const char* prefix, uint64_t number);

bool InputIsWaiting(void);

// Halts until a line has come. Returns false if it was too long for the buffer.
bool ReadLine(char* line, size_t size);
