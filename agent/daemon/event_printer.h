// The agent's log. It is one more subscriber, so a journal that stalls holds up no call.
#pragma once

#include <thread>

#include "agent/events/event_log.h"

namespace slotshift::agent {

// Prints events to standard error, from the first on, except for the routine ones of jobs.
class EventPrinter {
 public:
  explicit EventPrinter(EventLog& events);
  // Closes the log, and prints what is left of it.
  ~EventPrinter();

 private:
  EventLog& events_;
  std::thread thread_;
};

}  // namespace slotshift::agent
