// slotctl list: the VMs and jobs that a node holds.
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/distribution.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::client {
namespace {

// Prints nothing if the engine counts none.
void PrintWakeups(const v1::ListResponse& held, bool with_histograms) {
  TextTable table(
      {"VM", ">VCPU", ">WAKE-UPS", ">MEAN WAIT", ">MEDIAN", ">99%", ">WORST", ">BUDGET RAN OUT"});
  std::vector<std::pair<std::string, Distribution>> histograms;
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
  if (histograms.empty()) return;
  Say("");
  table.Print();
  if (!with_histograms) return;
  for (const auto& [title, waits] : histograms) waits.Draw(title);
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
    Say(call.Has("NAME") ? request.name() + " has no reservation." : "No VM has a reservation.");
  } else {
    PrintVms({held.vms().begin(), held.vms().end()});
    PrintWakeups(held, call.Has("--histograms"));
    if (!held.jobs().empty()) PrintJobs(held);
  }
  return absl::OkStatus();
}

Command DescribeList() {
  return {.name = "list",
          .summary = "List VMs and pending jobs, with promised beside delivered",
          .examples = "  slotctl list\n  slotctl list plc --histograms\n  slotctl list --json\n",
          .options = {{"NAME", "", "Only this VM"},
                      {"--histograms", "", "Draw how long each vCPU's wake-ups waited"}},
          .run = RunList};
}

const Registration kList(DescribeList);

}  // namespace
}  // namespace slotshift::client
