// slotctl admit: reserves for a domain ahead of its start.
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/vm_tables.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::client {
namespace {

absl::Status RunAdmit(const Invocation& call) {
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--expires", "--keep"}));
  SS_ASSIGN_OR_RETURN(const Domain domain, ReservingDomainFrom(call));
  SS_ASSIGN_OR_RETURN(v1::ReserveRequest request, ReserveRequestFrom(call, domain));
  request.set_never_expires(call.Has("--keep"));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::GetCapacityResponse node, agent.GetCapacity());
  SS_RETURN_IF_ERROR(CheckAsTheHook(domain, node));
  SS_ASSIGN_OR_RETURN(const v1::ReserveResponse answer, agent.Reserve(request));
  return ShowAdmission(answer, call.json(), request.dry_run());
}

Command DescribeAdmit() {
  return {
      .name = "admit",
      .summary = "Reserve for a domain ahead of its start, or resize its reservation",
      .examples = "  slotctl admit plc.xml --dry-run\n  slotctl admit plc.xml --expires 10min\n",
      .options = Joined(
          {ReserveOptions(), {{"--keep", "", "Keep it however long the VM takes to start"}}}),
      .run = RunAdmit};
}

const Registration kAdmit(DescribeAdmit);

}  // namespace
}  // namespace slotshift::client
