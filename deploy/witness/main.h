#pragma once

// Obeys the order in arguments, then those of the serial port. Returns only if it cannot run here.
void Main(const char* arguments);
