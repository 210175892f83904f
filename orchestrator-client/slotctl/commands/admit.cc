// slotctl admit: reserves for a domain ahead of its start.
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/status_macros.h"

namespace slotshift::client {
namespace {

absl::Status RunAdmit(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const v1::ReserveRequest request, ReserveRequestFrom(call));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::ReserveResponse answer, agent.Reserve(request));
  if (call.json()) {
    Json::From(answer).Print();
  } else if (answer.has_vm()) {
    PrintAdmitted(answer.vm(), request.dry_run(), "");
  }
  WarnOfAll(answer.warnings());
  return answer.has_refusal() ? Refused(answer.refusal()) : absl::OkStatus();
}

Command DescribeAdmit() {
  return {
      .name = "admit",
      .summary = "Reserve for a domain ahead of its start, or resize its reservation",
      .examples = "  slotctl admit plc.xml --dry-run\n  slotctl admit plc.xml --expires 10min\n",
      .options = ReserveOptions(),
      .run = RunAdmit};
}

const Registration kAdmit(DescribeAdmit);

}  // namespace
}  // namespace slotshift::client
