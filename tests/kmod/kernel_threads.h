// Looking at Linux's own threads.
#pragma once

#include <sched.h>

#include <filesystem>
#include <string>
#include <utility>

#include "absl/strings/numbers.h"
#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {

// A policy and a real-time priority.
using Scheduling = std::pair<int, int>;

inline constexpr Scheduling kAboveEveryVcpu = {SCHED_FIFO, 92};

inline pid_t KernelThread(const std::string& name) {
  for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
    pid_t thread = 0;
    if (absl::SimpleAtoi(entry.path().filename().string(), &thread) &&
        ReadFile(entry.path() / "comm") == name) {
      return thread;
    }
  }
  ADD_FAILURE() << "there is no thread " << name;
  return -1;
}

inline Scheduling SchedulingOf(pid_t thread) {
  sched_param parameters{};
  sched_getparam(thread, &parameters);
  return {sched_getscheduler(thread), parameters.sched_priority};
}

}  // namespace slotshift::agent
