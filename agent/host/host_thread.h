// Other programs' threads, as Linux schedules them.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

namespace slotshift::agent {

// A thread as it was when it was seen.
struct HostThread {
  pid_t thread = 0;
  pid_t process = 0;
  // Any bytes that its owner chose.
  std::string name;
  // SCHED_FIFO and the like, and the real-time priority.
  int policy = 0;
  int priority = 0;
  bool kernel = false;
  int core = 0;
};

// The threads under a real-time policy, the kernel's aside, that last ran on one of these cores and
// may run there again. It looks at every thread of the host.
std::vector<HostThread> RealTimeThreadsOn(const std::vector<int>& cores);

}  // namespace slotshift::agent
