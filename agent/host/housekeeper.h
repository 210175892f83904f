// A thread that sleeps until there is something to do.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "absl/time/time.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {

class Housekeeper {
 public:
  // Calls `work` at once, whenever `fd` is readable or Wake() was called, and after the time that
  // `work` last returned.
  Housekeeper(Bell bell, int fd, std::function<absl::Duration()> work);
  ~Housekeeper() { Stop(); }

  // Returns once `work` is over for good.
  void Stop();
  void Wake() const { bell_.Ring(); }

 private:
  Bell bell_;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace slotshift::agent
