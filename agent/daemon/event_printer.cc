#include "agent/daemon/event_printer.h"

#include <functional>
#include <iostream>

#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

bool IsRoutine(v1::Event::Kind kind) {
  return kind == v1::Event::KIND_JOB_ACCEPTED || kind == v1::Event::KIND_JOB_FINISHED ||
         kind == v1::Event::KIND_JOB_COMPLETED || kind == v1::Event::KIND_JOB_CANCELLED;
}

void PrintEvents(EventLog& log) {
  uint64_t sequence = log.inherited_sequence();
  while (const auto events = log.ReadAfter(sequence, absl::Hours(1))) {
    for (const v1::Event& event : *events) {
      if (IsRoutine(event.kind())) continue;
      std::cerr << (event.has_refusal() ? "refused: " : "") + Printable(event.message()) + "\n";
    }
  }
}

}  // namespace

EventPrinter::EventPrinter(EventLog& events)
    : events_(events), thread_(PrintEvents, std::ref(events)) {}

EventPrinter::~EventPrinter() {
  events_.Close();
  thread_.join();
}

}  // namespace slotshift::agent
