// slotctl list: the VMs and jobs that a node holds.
#include "absl/strings/str_cat.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/status_macros.h"

namespace slotshift::client {
namespace {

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
    if (!held.jobs().empty()) PrintJobs(held);
  }
  return absl::OkStatus();
}

Command DescribeList() {
  return {.name = "list",
          .summary = "List VMs and pending jobs, with promised beside delivered",
          .examples = "  slotctl list\n  slotctl list plc --json\n",
          .options = {{"NAME", "", "Only this VM"}},
          .run = RunList};
}

const Registration kList(DescribeList);

}  // namespace
}  // namespace slotshift::client
