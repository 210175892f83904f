// slotctl attach: manages a QEMU that libvirt does not.
#include <filesystem>

#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/vm_tables.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::client {
namespace {

absl::Status RunAttach(const Invocation& call) {
  v1::AttachRequest request;
  SS_ASSIGN_OR_RETURN(*request.mutable_vm()->mutable_name(), call.Name("NAME"));
  SS_ASSIGN_OR_RETURN(const std::string socket, call.Name("--qmp"));
  // The agent opens it, from another working directory.
  std::error_code unresolved;
  request.set_qmp_socket(std::filesystem::absolute(socket, unresolved));
  SS_ASSIGN_OR_RETURN(*request.mutable_every_vcpu(), VcpuFrom(call));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::AttachResponse answer, agent.Attach(request));
  return ShowAdmission(answer, call.json(), /*dry_run=*/false);
}

Command DescribeAttach() {
  return {.name = "attach",
          .summary = "Reserve for a QEMU that libvirt does not manage, and follow it over QMP",
          .examples = "  slotctl attach plc --qmp /run/plc.qmp --utilization 20% --latency 10ms\n",
          .options = Joined(
              {{{"NAME", "", "The name for the VM's reservation", true},
                {"--qmp", "SOCKET", "A QMP socket, which the agent asks once a second", true}},
               AttributeOptions()}),
          .run = RunAttach};
}

const Registration kAttach(DescribeAttach);

}  // namespace
}  // namespace slotshift::client
