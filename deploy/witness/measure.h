#pragma once

#include "deploy/witness/order.h"

// Spins or halts through one window that opens at start_ns, and prints a line of JSON.
void MeasureWindow(const struct Order* order, int64_t start_ns);
