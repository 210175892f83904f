// slotctl failover: whether any one node of a fleet may fail.
#include "orchestrator-client/failover.h"

#include <iostream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

void PrintFailuresJson(const std::vector<NodeFailure>& failures) {
  Json nodes = Json::Array();
  for (const NodeFailure& failure : failures) {
    Json vms = Json::Array();
    for (const NodeFailure::Vm& vm : failure.vms) {
      Json item = Json::Object().Set("name", vm.name);
      vms.Add(vm.to ? item.Set("to", failures[*vm.to].address)
                    : item.Set("refusals", Json::ArrayOf(vm.refusals)));
    }
    nodes.Add(Json::Object()
                  .Set("agent", failure.address)
                  .Set("node", failure.node)
                  .Set("stranded", Json::ArrayOf(failure.Stranded()))
                  .Set("vms", vms));
  }
  Json::Object().Set("nodes", nodes).Print();
}

void PrintFailureMetrics(const std::vector<NodeFailure>& failures) {
  std::cout << "# HELP slotshift_failover_stranded_vms VMs that no other node would admit.\n"
               "# TYPE slotshift_failover_stranded_vms gauge\n";
  for (const NodeFailure& failure : failures) {
    std::cout << "slotshift_failover_stranded_vms{agent=\""
              << absl::StrReplaceAll(Printable(failure.address), {{"\\", "\\\\"}, {"\"", "\\\""}})
              << "\"} " << failure.Stranded().size() << "\n";
  }
}

void PrintFailures(const std::vector<NodeFailure>& failures) {
  TextTable table({"IF THIS FAILS", "ITS VM", "WOULD GO TO"});
  for (const NodeFailure& failure : failures) {
    if (failure.vms.empty()) table.Add({failure.address, "(none)", ""});
    for (const NodeFailure::Vm& vm : failure.vms) {
      table.Add({failure.address, vm.name, vm.to ? failures[*vm.to].address : "NO NODE"});
    }
  }
  table.Print();
  for (const NodeFailure& failure : failures) {
    for (const NodeFailure::Vm& vm : failure.vms) {
      if (!vm.refusals.empty()) Say("");
      for (const std::string& refusal : vm.refusals)
        Say(absl::StrCat("! ", vm.name, " on ", refusal));
    }
  }
}

absl::Status RunFailover(const Invocation& call) {
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--json", "--metrics"}));
  SS_ASSIGN_OR_RETURN(const std::vector<Client> nodes, NodesFrom(call));
  SS_ASSIGN_OR_RETURN(const Fleet fleet,
                      Fleet::Read(nodes, {.allow_sim = call.Has("--allow-sim")}));
  SS_ASSIGN_OR_RETURN(const std::vector<NodeFailure> failures, fleet.TryFailures());
  if (call.json()) {
    PrintFailuresJson(failures);
  } else if (call.Has("--metrics")) {
    PrintFailureMetrics(failures);
  } else {
    PrintFailures(failures);
  }
  SS_RETURN_IF_ERROR(CheckFailures(failures));
  if (!call.json() && !call.Has("--metrics")) {
    Say("");
    Say("Any one node may fail.");
  }
  return absl::OkStatus();
}

Command DescribeFailover() {
  return {.name = "failover",
          .summary = "Say whether any one node may fail: whether the others would admit its VMs",
          .examples = "  slotctl failover --nodes fleet.txt\n",
          .options = Joined({NodeOptions(),
                             {{"--allow-sim", "", "Count on nodes that enforce nothing"},
                              {"--metrics", "", "Print the answer as Prometheus metrics"}}}),
          .run = RunFailover};
}

const Registration kFailover(DescribeFailover);

}  // namespace
}  // namespace slotshift::client
