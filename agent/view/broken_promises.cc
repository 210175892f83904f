#include "agent/view/broken_promises.h"

#include <sched.h>

#include <algorithm>
#include <array>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "agent/events/timestamps.h"
#include "reservation/host/fitness.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

const char* SchedulingPolicyName(int policy) {
  switch (policy) {
    case SCHED_FIFO:
      return "fifo";
    case SCHED_RR:
      return "rr";
    case SCHED_DEADLINE:
      return "deadline";
    default:
      return "other";
  }
}

std::string ThreadText(const HostThread& thread, const std::string& vm) {
  std::string text = absl::StrCat(thread.kernel ? "kernel thread " : "thread ", thread.thread, " (",
                                  Quoted(thread.name), ", ", SchedulingPolicyName(thread.policy));
  if (thread.priority != 0) absl::StrAppend(&text, " ", thread.priority);
  if (!vm.empty()) return absl::StrCat(text, ") of the VM ", Quoted(vm));
  return thread.kernel ? text + ")" : absl::StrCat(text, ") of process ", thread.process);
}

std::string ThreadFix(const Snapshot& node, const HostThread& thread, const std::string& vm) {
  if (vm.empty() && thread.kernel) return "run `slotctl doctor` to see what brings it there";
  if (vm.empty()) {
    return absl::StrCat("move it to CPUs that are not managed, with `taskset -pc CPUS ",
                        thread.thread, "`");
  }
  if (node.records.FindVm(vm) == nullptr && thread.name.starts_with("CPU ")) {
    return "give that VM a reservation in place of its <vcpusched>, or move it to CPUs that are "
           "not managed, with `virsh vcpupin`";
  }
  return "keep that VM's other threads off the managed cores, with <emulatorpin> and "
         "<iothreadpin>";
}

constexpr char kCapFix[] = "`slotctl doctor` gives the command that lifts the cap";

std::string Percent(double ratio) { return absl::StrFormat("%.0f%%", 100 * ratio); }

std::string RoughTime(absl::Duration time) {
  return FormatTimeSpan(absl::Ceil(time, absl::Microseconds(1)));
}

// Such as "it got 63% of the work that it was due, and waited 1.4ms where 1ms was promised".
std::string WhatWasBroken(const BrokenPromise& broken) {
  std::vector<std::string> parts;
  if (broken.due > absl::ZeroDuration() && broken.lost > absl::ZeroDuration()) {
    const double got = std::max(0.0, 1 - absl::FDivDuration(broken.lost, broken.due));
    parts.push_back(absl::StrCat("got ", Percent(got), " of the work that it was due"));
  }
  if (broken.missed > absl::ZeroDuration()) {
    parts.push_back(absl::StrCat("was ", RoughTime(broken.missed), " short at its deadlines"));
  }
  if (broken.wait > absl::ZeroDuration()) {
    parts.push_back(absl::StrCat("waited ", RoughTime(broken.wait), " where ",
                                 RoughTime(broken.latency), " was promised"));
  }
  return "it " + absl::StrJoin(parts, " and ");
}

std::string CauseAndFix(const Snapshot& node, const BrokenPromise& broken,
                        const std::string& culprit_vm, const CoreSpeed& speed) {
  switch (broken.cause) {
    case BrokenPromise::kThread:
      return absl::StrCat("because ", ThreadText(broken.thread, culprit_vm), " ran in its turns; ",
                          ThreadFix(node, broken.thread, culprit_vm));
    case BrokenPromise::kInterrupts:
      return "because interrupts took its time; see which in /proc/interrupts, and run `slotctl "
             "doctor`";
    case BrokenPromise::kFrequency:
      if (speed.capped())
        return absl::StrCat("because the core is ", CapText(speed), "; ", kCapFix);
      return absl::StrCat("because the core ran at ",
                          Percent(static_cast<double>(broken.speed_ppm) / kWholeCorePpm),
                          " of full speed; run `slotctl doctor`, and check the cooling and the "
                          "firmware's power limits");
    case BrokenPromise::kSwitches:
      return "because switches between vCPUs took longer than the core had time for; move a VM "
             "with a short latency to another core";
    case BrokenPromise::kBlocked:
      return "because its thread slept although its guest had not halted; look for a pause, a "
             "migration, a CPU going offline, or memory that is not locked";
    case BrokenPromise::kStall:
      return "because the core's timer came late with nothing seen in its way; look for the "
             "firmware's interrupts (SMIs) with `slotctl doctor --measure`";
    case BrokenPromise::kExcess:
      return "because its guest has more events than its period allows; `slotctl suggest --work` "
             "counts them";
    default:
      return "for a reason that this engine cannot see; run `slotctl doctor`";
  }
}

std::string IoCauseAndFix(const BrokenPromise& broken, const std::string& culprit_vm) {
  switch (broken.cause) {
    case BrokenPromise::kThread:
      return absl::StrCat("because ", ThreadText(broken.thread, culprit_vm),
                          " had the CPU; move that thread, or lower its priority");
    case BrokenPromise::kExcess:
      return "because it has more work than its share; give the VM a larger io";
    default:
      return "because interrupts or their threads had the CPU; see which in /proc/interrupts";
  }
}

const char* ReachText(Intruder::Reach reach) {
  switch (reach) {
    case Intruder::Reach::kDemoted:
      return "it runs as an ordinary thread there, with no promise";
    case Intruder::Reach::kSlack:
      return "it can starve best-effort VMs and the kernel's threads";
    default:
      return "it can take the time of admitted VMs";
  }
}

}  // namespace

v1::Shortfall::Cause ToApi(BrokenPromise::Cause cause) {
  constexpr std::array<v1::Shortfall::Cause, BrokenPromise::kCauses> kInApi = {
      v1::Shortfall::CAUSE_THREAD,    v1::Shortfall::CAUSE_INTERRUPTS,
      v1::Shortfall::CAUSE_FREQUENCY, v1::Shortfall::CAUSE_SWITCHES,
      v1::Shortfall::CAUSE_BLOCKED,   v1::Shortfall::CAUSE_STALL,
      v1::Shortfall::CAUSE_EXCESS,    v1::Shortfall::CAUSE_UNKNOWN};
  return kInApi.at(cause);
}

v1::HostThread DescribeThread(const HostThread& thread, const std::string& vm) {
  v1::HostThread view;
  view.set_thread_id(thread.thread);
  view.set_process_id(thread.process);
  view.set_name(Printable(thread.name));
  view.set_vm(IsUtf8(vm) ? vm : Printable(vm));
  view.set_policy(SchedulingPolicyName(thread.policy));
  view.set_priority(thread.priority);
  view.set_kernel(thread.kernel);
  return view;
}

v1::Shortfall DescribeBrokenPromise(const Snapshot& node, const BrokenPromise& broken,
                                    const std::string& culprit_vm, const CoreSpeed& speed) {
  v1::Shortfall view;
  *view.mutable_time() =
      ToTimestamp(node.grid().WallTimeOf(node.grid().SlotAt(broken.end_monotonic)));
  view.set_due_us(absl::ToInt64Microseconds(broken.due));
  view.set_lost_us(absl::ToInt64Microseconds(std::min(broken.lost, broken.due)));
  view.set_wait_us(absl::ToInt64Microseconds(broken.wait));
  view.set_latency_us(absl::ToInt64Microseconds(broken.latency));
  view.set_speed_ppm(broken.speed_ppm);
  view.set_cause(ToApi(broken.cause));
  if (broken.cause == BrokenPromise::kThread) {
    *view.mutable_thread() = DescribeThread(broken.thread, culprit_vm);
  }
  const auto told = [&](const BrokenPromise& part) {
    return absl::StrCat(WhatWasBroken(part), ", ", CauseAndFix(node, part, culprit_vm, speed));
  };
  if (!broken.wait_cause) {
    view.set_message(told(broken));
    return view;
  }
  BrokenPromise loss = broken;
  BrokenPromise wait = broken;
  loss.wait = wait.lost = wait.missed = absl::ZeroDuration();
  wait.cause = *broken.wait_cause;
  view.set_message(absl::StrCat(told(loss), ". Apart from that, ", told(wait)));
  return view;
}

v1::Shortfall DescribeLateIo(const Snapshot& node, const BrokenPromise& broken,
                             const std::string& culprit_vm) {
  v1::Shortfall view = DescribeBrokenPromise(node, broken, culprit_vm, {});
  view.set_message(absl::StrCat(WhatWasBroken(broken), ", ", IoCauseAndFix(broken, culprit_vm)));
  return view;
}

std::string BrokenPromiseProblem(const std::string& who, int core, const v1::Shortfall& broken) {
  return absl::StrCat(who, " on core ", core, " has a broken promise: ", broken.message());
}

std::string IntruderProblem(const Snapshot& node, const Intruder& intruder, const std::string& vm) {
  return absl::StrCat("core ", intruder.thread.core, " has a real-time thread that was not ",
                      "admitted, ", ThreadText(intruder.thread, vm), ": ",
                      ReachText(intruder.reach), "; ", ThreadFix(node, intruder.thread, vm));
}

}  // namespace slotshift::agent
