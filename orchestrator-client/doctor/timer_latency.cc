#include "orchestrator-client/doctor/timer_latency.h"

#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <ctime>
#include <future>
#include <thread>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift::doctor {
namespace {

constexpr absl::Duration kWakeupPeriod = absl::Milliseconds(1);

absl::Duration MonotonicNow() {
  timespec now = {};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return absl::DurationFromTimespec(now);
}

absl::Status MoveTo(int core) {
  std::vector<cpu_set_t> mask(core / CPU_SETSIZE + 1);
  const size_t bytes = mask.size() * sizeof(cpu_set_t);
  CPU_SET_S(core, bytes, mask.data());
  if (sched_setaffinity(0, bytes, mask.data()) != 0) {
    return absl::FailedPreconditionError(
        absl::StrCat("cannot run on CPU ", core, ": it is offline, or outside this cpuset"));
  }
  return absl::OkStatus();
}

// The module would make an ordinary thread of a SCHED_FIFO one. Linux lets a SCHED_DEADLINE thread
// keep to one core only once RT throttling is off, which the agent sees to.
absl::Status BecomeRealTime() {
  const uint64_t period_ns = absl::ToInt64Nanoseconds(kWakeupPeriod);
  const struct {
    uint32_t size, policy;
    uint64_t flags, priorities, runtime_ns, deadline_ns, period_ns;
  } attributes = {sizeof attributes, SCHED_DEADLINE, 0, 0, period_ns / 2, period_ns, period_ns};
  if (syscall(SYS_sched_setattr, 0, &attributes, 0) == 0) return absl::OkStatus();
  const sched_param priority = {.sched_priority = 99};
  if (sched_setscheduler(0, SCHED_FIFO, &priority) != 0) {
    return absl::ErrnoToStatus(errno, "measuring needs SCHED_FIFO, so run it as root");
  }
  return absl::OkStatus();
}

absl::StatusOr<TimerLatency> MeasureOn(int core, absl::Duration time) {
  SS_RETURN_IF_ERROR(MoveTo(core));
  // The module allows for deep idle states by itself. Other CPUs sleep as they do in production.
  const std::jthread keep_awake([](const std::stop_token& stop) {
    const sched_param none = {};
    sched_setscheduler(0, SCHED_IDLE, &none);
    while (!stop.stop_requested()) {
    }
  });
  SS_RETURN_IF_ERROR(BecomeRealTime());
  TimerLatency result = {.core = core, .mean = {}, .longest = {}};
  absl::Duration total;
  absl::Duration now = MonotonicNow();
  const absl::Duration end = now + time;
  do {
    const absl::Duration due = now + kWakeupPeriod;
    const timespec wake = absl::ToTimespec(due);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &wake, nullptr) == EINTR) {
    }
    now = MonotonicNow();
    total += now - due;
    result.longest = std::max(result.longest, now - due);
    ++result.wakeups;
  } while (now < end);
  result.mean = total / result.wakeups;
  return result;
}

const TimerLatency& Slowest(const std::vector<TimerLatency>& latencies) {
  return *std::max_element(latencies.begin(), latencies.end(),
                           [](const auto& a, const auto& b) { return a.longest < b.longest; });
}

}  // namespace

absl::StatusOr<std::vector<TimerLatency>> MeasureTimerLatency(const std::vector<int>& cores,
                                                              absl::Duration time) {
  std::vector<std::future<absl::StatusOr<TimerLatency>>> runs;
  runs.reserve(cores.size());
  for (const int core : cores)
    runs.push_back(std::async(std::launch::async, MeasureOn, core, time));
  std::vector<TimerLatency> latencies;
  for (auto& run : runs) {
    SS_ASSIGN_OR_RETURN(const TimerLatency latency, run.get());
    latencies.push_back(latency);
  }
  return latencies;
}

absl::Duration ProposeMargin(const std::vector<TimerLatency>& latencies) {
  return std::max(absl::Microseconds(50),
                  absl::Ceil(2 * Slowest(latencies).longest, absl::Microseconds(10)));
}

Finding JudgeMargin(const std::vector<TimerLatency>& latencies, absl::Duration margin) {
  const TimerLatency& slowest = Slowest(latencies);
  const absl::Duration proposal = ProposeMargin(latencies);
  const std::string found = absl::StrCat(
      "timers were up to ", FormatTimeSpan(absl::Ceil(slowest.longest, absl::Microseconds(1))),
      " late (CPU ", slowest.core, ", ", slowest.wakeups, " wake-ups); the margin is ",
      FormatTimeSpan(margin), ", and ", FormatTimeSpan(proposal), " is proposed");
  if (proposal <= margin) return {Verdict::kOk, found};
  return {
      slowest.longest > margin ? Verdict::kFailure : Verdict::kWarning, found,
      absl::StrCat("remove the cause of the delays, or set margin = ",
                   absl::ToInt64Microseconds(proposal), "us in /etc/slotshift/slotshiftd.conf")};
}

}  // namespace slotshift::doctor
