// slotctl release: frees a VM's reservation.
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::client {
namespace {

absl::Status RunRelease(const Invocation& call) {
  v1::ReleaseRequest request;
  SS_ASSIGN_OR_RETURN(*request.mutable_name(), call.Name("NAME"));
  request.set_only_if_unclaimed(call.Has("--if-unclaimed"));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::ReleaseResponse answer, agent.Release(request));
  if (call.json()) {
    Json::From(answer).Print();
  } else if (answer.released()) {
    Say(request.name() + " is released.");
  } else {
    Say(request.name() +
        (request.only_if_unclaimed() ? " has no unclaimed reservation." : " has no reservation."));
  }
  return absl::OkStatus();
}

Command DescribeRelease() {
  return {.name = "release",
          .summary = "Free a VM's reservation",
          .examples = "  slotctl release plc\n",
          .options = {{"NAME", "", "The VM's name", true},
                      {"--if-unclaimed", "", "Spare it if the VM has started"}},
          .run = RunRelease};
}

const Registration kRelease(DescribeRelease);

}  // namespace
}  // namespace slotshift::client
