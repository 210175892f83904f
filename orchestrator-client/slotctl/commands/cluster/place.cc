// slotctl place: reserves for a domain on the best of many nodes.
#include "absl/strings/str_cat.h"
#include "orchestrator-client/placement.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "orchestrator-client/slotctl/vm_tables.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

std::string StateWord(NodeOutcome::State state) {
  switch (state) {
    case NodeOutcome::State::kChosen:
      return "chosen";
    case NodeOutcome::State::kFits:
      return "fits";
    case NodeOutcome::State::kRefused:
      return "refused";
    case NodeOutcome::State::kLostRace:
      return "lost-race";
    case NodeOutcome::State::kSkipped:
      return "skipped";
    case NodeOutcome::State::kUncertain:
      return "uncertain";
  }
  return "";
}

absl::StatusOr<PlacementOptions> PlacementOptionsFrom(const Invocation& call) {
  PlacementOptions options;
  const std::string strategy = call.Has("--strategy") ? Folded(call.Text("--strategy")) : "pack";
  if (strategy != "pack" && strategy != "spread") {
    return absl::InvalidArgumentError(absl::StrCat("--strategy: ", Quoted(strategy),
                                                   " is unknown; ",
                                                   SuggestWord(strategy, {"pack", "spread"})));
  }
  options.strategy = strategy == "pack" ? Strategy::kPack : Strategy::kSpread;
  if (call.Has("--keep-failover")) options.keep_failover = {.allow_sim = call.Has("--allow-sim")};
  SS_ASSIGN_OR_RETURN(options.probe_timeout,
                      call.Duration("--probe-timeout", options.probe_timeout));
  return options;
}

void PrintPlacementJson(const Placement& placement) {
  Json nodes = Json::Array();
  for (const NodeOutcome& node : placement.nodes) {
    nodes.Add(Json::Object()
                  .Set("agent", node.address)
                  .Set("state", StateWord(node.state))
                  .Set("detail", node.detail));
  }
  Json document = Json::From(placement.response);
  if (placement.chosen) document.Set("agent", placement.nodes[*placement.chosen].address);
  document.Set("nodes", nodes).Print();
}

void PrintPlacement(const Placement& placement, bool dry_run) {
  if (!placement.chosen) {
    TextTable table({"NODE", "ANSWER", "WHY"});
    for (const NodeOutcome& node : placement.nodes) {
      table.Add({node.address, StateWord(node.state), node.detail});
    }
    table.Print();
    return;
  }
  PrintAdmitted(placement.response.vm(), placement.response.moves(), dry_run,
                placement.nodes[*placement.chosen].address);
  for (const NodeOutcome& node : placement.nodes) {
    if (node.state == NodeOutcome::State::kSkipped ||
        node.state == NodeOutcome::State::kUncertain) {
      Warn(absl::StrCat(node.address, " is ", StateWord(node.state), ": ", node.detail));
    }
  }
}

absl::Status RunPlace(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(PlacementOptions options, PlacementOptionsFrom(call));
  SS_ASSIGN_OR_RETURN(const Domain domain, ReservingDomainFrom(call));
  SS_ASSIGN_OR_RETURN(const v1::ReserveRequest request, ReserveRequestFrom(call, domain));
  options.requirement = [&](const v1::GetCapacityResponse& node) {
    if (node.engine().enforces() || call.Has("--allow-sim")) return CheckAsTheHook(domain, node);
    return absl::FailedPreconditionError(
        "its engine enforces nothing; for a trial, give --allow-sim");
  };
  SS_ASSIGN_OR_RETURN(const std::vector<Client> nodes, NodesFrom(call));
  SS_ASSIGN_OR_RETURN(const Placement placement, Place(nodes, request, options));
  if (call.json()) {
    PrintPlacementJson(placement);
  } else {
    PrintPlacement(placement, request.dry_run());
  }
  WarnOfAll(placement.response.warnings());
  if (placement.chosen) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      "refused: no node took ", Quoted(request.vm().name()), ", of ", nodes.size(), " asked"));
}

Command DescribePlace() {
  return {.name = "place",
          .summary = "Choose a node for a domain among many, and reserve there",
          .examples =
              "  slotctl place plc.xml --node host1:7443 --node host2:7443\n"
              "  slotctl place plc.xml --nodes fleet.txt --strategy spread --json\n",
          .options = Joined(
              {ReserveOptions(),
               NodeOptions(),
               {{"--strategy", "STRATEGY", "pack (default), so that nodes can sleep, or spread"},
                {"--allow-sim", "", "Take a node that enforces nothing, if no other answers"},
                {"--keep-failover", "", "Take only a node with which any one node may still fail"},
                {"--probe-timeout", "DURATION",
                 "Skip nodes that take longer to answer (default 2s)"}}}),
          .run = RunPlace};
}

const Registration kPlace(DescribePlace);

}  // namespace
}  // namespace slotshift::client
