// The witness: a bare kernel that measures, by its own clock, what its vCPU is given.
#include "deploy/witness/main.h"

#include "deploy/witness/clock.h"
#include "deploy/witness/measure.h"
#include "deploy/witness/order.h"
#include "deploy/witness/processor.h"
#include "deploy/witness/serial.h"
#include "deploy/witness/uart.h"

static void PrintError(const char* fault) {
  Print("{\"error\":\"");
  Print(fault);
  Print("\"}\r\n");
}

// Looks for input only rarely, as each look leaves the guest.
static void Load(void) {
  while (!InputIsWaiting()) {
    for (int i = 0; i < 10000; ++i) Work();
  }
}

static void MeasureWindows(const struct Order* order) {
  int64_t start_ns = order->start_ns;
  for (int64_t done = 1;; ++done, start_ns = 0) {
    MeasureWindow(order, start_ns ? start_ns : NowNs() + order->lead_ms * 1000000);
    if (done == order->windows || InputIsWaiting()) return;
  }
}

static void Obey(const char* text, int64_t default_windows) {
  struct Order order = {
      .mode = kSpin, .window_ms = 1000, .windows = default_windows, .sleep_us = 3700};
  const char* const fault = ParseOrder(text, &order);
  if (fault) {
    PrintError(fault);
    return;
  }
  SetClock();
  if (order.start_ns && order.start_ns < NowNs()) {
    PrintError("start_ns has passed");
    return;
  }
  Print("{\"ready\":true}\r\n");
  if (order.mode == kLoad) {
    Load();
  } else if (order.mode == kTick) {
    HaltForGood(order.sleep_us * 1000);
  } else if (order.mode != kWait) {
    MeasureWindows(&order);
  }
}

void Main(const char* arguments) {
  SetUpSerial();
  const char* const fault = ProcessorFault();
  if (fault) {
    PrintError(fault);
    return;
  }
  SetUpInterrupts();
  Obey(arguments, 0);
  for (char line[256];;) {
    if (ReadLine(line, sizeof line)) {
      Obey(line, 1);
    } else {
      PrintError("the line is too long");
    }
  }
}
