// Numbers and lines on the serial port.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Prints prefix, then number in decimal.
void PrintNumber(const char* prefix, uint64_t number);

// Halts until a line has come. Returns false if it was too long for the buffer.
bool ReadLine(char* line, size_t size);
