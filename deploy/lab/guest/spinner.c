// Runs in the node, where it keeps a housekeeping CPU busy. The emulator runs one CPU at a time, so
// a plain loop would also take time out of the managed cores' turns, which no real CPU does. On
// PAUSE, or YIELD on arm64, the emulator goes on to the next CPU.

// A few microseconds. A PAUSE in every round would take the emulator a thousand times as long.
enum { kRoundsPerPause = 1000 };

int main(void) {
  for (;;) {
    for (int i = 0; i < kRoundsPerPause; i++) __asm__ volatile("");
#ifdef __aarch64__
    __asm__ volatile("yield");
#else
    __builtin_ia32_pause();
#endif
  }
}
