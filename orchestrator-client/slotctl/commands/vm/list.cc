// slotctl list: the VMs and jobs that a node holds.
#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/distribution.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "orchestrator-client/slotctl/vm_tables.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::client {
namespace {

std::string CauseText(const v1::Shortfall& broken) {
  std::string cause = CauseWord(broken.cause());
  if (!broken.has_thread()) return cause;
  const v1::HostThread& thread = broken.thread();
  return absl::StrCat(cause, " ", thread.thread_id(), " (", thread.name(), ")",
                      thread.vm().empty() ? "" : " of ", thread.vm());
}

// Prints nothing if no vCPU has had one.
void PrintBrokenPromises(const v1::ListResponse& held) {
  TextTable table({"VM", ">VCPU", ">BROKEN", ">TIME LOST", "LATEST", ">GOT", ">SPEED", "CAUSE"});
  bool any = false;
  for (const v1::Vm& vm : held.vms()) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      const v1::Delivery& delivery = vcpu.delivery();
      if (!delivery.has_latest_shortfall()) continue;
      any = true;
      absl::Duration lost;
      for (const auto& loss : delivery.losses()) lost += absl::Microseconds(loss.lost_us());
      const v1::Shortfall& latest = delivery.latest_shortfall();
      table.Add({vm.name(), absl::StrCat(vcpu.request().id()), absl::StrCat(delivery.shortfalls()),
                 lost == absl::ZeroDuration() ? "" : RoughTime(lost),
                 RoughTime(std::max(absl::Now() - TimeOf(latest.time()), {})) + " ago",
                 RoughShare(GotPpm(latest)), RoughShare(latest.speed_ppm()), CauseText(latest)});
    }
  }
  if (!any) return;
  Say("");
  table.Print();
}

using Histograms = std::vector<std::pair<std::string, Distribution>>;

void PrintTimes(const TextTable& table, const Histograms& histograms, bool drawn) {
  if (histograms.empty()) return;
  Say("");
  table.Print();
  if (!drawn) return;
  for (const auto& [title, times] : histograms) times.Draw(title);
}

// Prints nothing if the engine counts none.
void PrintWakeups(const v1::ListResponse& held, bool with_histograms) {
  TextTable table(
      {"VM", ">VCPU", ">WAKE-UPS", ">MEAN WAIT", ">MEDIAN", ">99%", ">WORST", ">BUDGET RAN OUT"});
  Histograms histograms;
  for (const v1::Vm& vm : held.vms()) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      const v1::Usage& usage = vcpu.usage();
      if (!usage.has_wakeups()) continue;
      Distribution waits;
      waits.Add(usage.waits());
      const uint32_t id = vcpu.request().id();
      table.Add({vm.name(), absl::StrCat(id), absl::StrCat(usage.wakeups()), waits.Mean(),
                 waits.Percentile(50), waits.Percentile(99), waits.Longest(),
                 absl::StrCat(usage.exhaustions())});
      histograms.emplace_back(absl::StrCat("waits of ", vm.name(), " vCPU ", id), waits);
    }
  }
  PrintTimes(table, histograms, with_histograms);
}

// Prints nothing if no running vCPU has a deadline.
void PrintResponses(const v1::ListResponse& held, bool with_histograms) {
  TextTable table(
      {"VM", ">VCPU", ">EVENTS", ">MEAN", ">99%", ">WORST", ">DEADLINE", ">LATE", ">IN EXCESS"});
  Histograms histograms;
  for (const v1::Vm& vm : held.vms()) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      if (!vcpu.usage().has_responses()) continue;
      const v1::Usage::Responses& responses = vcpu.usage().responses();
      Distribution times;
      times.Add(responses.times());
      const uint32_t id = vcpu.request().id();
      table.Add({vm.name(), absl::StrCat(id), absl::StrCat(responses.events()), times.Mean(),
                 times.Percentile(99), times.Longest(),
                 FormatTimeSpan(absl::Microseconds(vcpu.request().deadline_us())),
                 absl::StrCat(responses.late()), absl::StrCat(responses.late_in_excess())});
      histograms.emplace_back(absl::StrCat("events of ", vm.name(), " vCPU ", id), times);
    }
  }
  PrintTimes(table, histograms, with_histograms);
}

// Prints nothing if no VM has a share for I/O.
void PrintIo(const v1::ListResponse& held, bool with_histograms) {
  TextTable table({"VM", ">I/O CPU", ">SHARE", ">THREADS", ">USED", ">WORST WAIT", ">PROMISED",
                   ">LATE", ">IN EXCESS"});
  Histograms histograms;
  for (const v1::Vm& vm : held.vms()) {
    for (const v1::Io& io : vm.io()) {
      const v1::Io::Use& use = io.use();
      Distribution waits;
      waits.Add(use.waits());
      table.Add({vm.name(), absl::StrCat(io.cpu()), RoughShare(io.reserved_ppm()),
                 absl::StrCat(use.threads()), RoughTime(absl::Microseconds(use.used_us())),
                 waits.Longest(), FormatTimeSpan(absl::Microseconds(io.longest_wait_us())),
                 absl::StrCat(use.late()), absl::StrCat(use.late_in_excess())});
      histograms.emplace_back(absl::StrCat("I/O waits of ", vm.name(), " on CPU ", io.cpu()),
                              waits);
    }
  }
  PrintTimes(table, histograms, with_histograms);
}

void PrintJobs(const v1::ListResponse& held) {
  TextTable table({">JOB", "VM", ">VCPU", ">CORE", ">SLOTS", "RELEASE", "FINISHES BY", "KEY"});
  for (const v1::Job& job : held.jobs()) {
    table.Add({absl::StrCat(job.id()), job.vm(), absl::StrCat(job.vcpu()), absl::StrCat(job.core()),
               absl::StrCat(job.wcet_slots()), ClockText(job.release_time()),
               ClockText(job.finish_time()), job.key()});
  }
  Say("");
  table.Print();
}

absl::Status RunList(const Invocation& call) {
  v1::ListRequest request;
  SS_ASSIGN_OR_RETURN(*request.mutable_name(), call.Name("NAME"));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::ListResponse held, agent.List(request));
  if (call.json()) {
    Json::From(held).Print();
  } else if (held.vms().empty()) {
    SayWrapped(call.Has("NAME") ? request.name() + " has no reservation."
                                : "No VM has a reservation.");
  } else if (!call.Has("--wide") && !call.Has("--histograms")) {
    PrintPromises({held.vms().begin(), held.vms().end()});
  } else {
    PrintVms({held.vms().begin(), held.vms().end()});
    PrintBrokenPromises(held);
    PrintWakeups(held, call.Has("--histograms"));
    PrintResponses(held, call.Has("--histograms"));
    PrintIo(held, call.Has("--histograms"));
    if (!held.jobs().empty()) PrintJobs(held);
  }
  return absl::OkStatus();
}

Command DescribeList() {
  return {.name = "list",
          .summary = "List what each vCPU was promised and what it got",
          .examples = "  slotctl list\n  slotctl list plc --wide\n  slotctl list --json\n",
          .options = {{"NAME", "", "Only this VM"},
                      {"--wide", "", "Add whole names, terms, waits, events, I/O and jobs"},
                      {"--histograms", "",
                       "As --wide, and draw how long each vCPU's wake-ups and events took"}},
          .run = RunList};
}

const Registration kList(DescribeList);

}  // namespace
}  // namespace slotshift::client
