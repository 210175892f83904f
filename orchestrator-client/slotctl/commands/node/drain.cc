// slotctl drain: empties cores, or closes the node, and keeps new vCPUs off.
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

void PrintDrain(const v1::DrainRequest& request, const v1::DrainResponse& answer) {
  for (const v1::DrainResponse::Obstacle& obstacle : answer.obstacles()) {
    Say("! " + obstacle.message());
  }
  if (!answer.obstacles().empty()) return;
  for (const v1::Move& move : answer.moves()) {
    Say(absl::StrCat("vCPU ", move.vcpu(), " of ", move.vm(),
                     request.dry_run() ? " would move" : " moved", " from core ", move.from_core(),
                     " to core ", move.to_core(), "."));
  }
  const bool one = request.whole_node() || answer.cores_size() == 1;
  const std::string subject =
      request.whole_node() ? "The node"
                           : (one ? "Core " : "Cores ") +
                                 FormatCpuList({answer.cores().begin(), answer.cores().end()});
  const char* verb = one ? " is " : " are ";
  Say(absl::StrCat(subject, request.dry_run() ? " would be " : verb,
                   request.undo() ? "open to vCPUs again" : "drained",
                   request.dry_run() ? "; nothing was changed." : "."));
  if (answer.remaining_vms().empty()) return;
  Say(absl::StrCat("These keep their promises until you move or stop them: ",
                   absl::StrJoin(answer.remaining_vms(), ", ")));
}

absl::Status RunDrain(const Invocation& call) {
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--core", "--whole-node"}));
  if (!call.Has("--core") && !call.Has("--whole-node")) {
    return absl::InvalidArgumentError("give --core, or --whole-node");
  }
  SS_ASSIGN_OR_RETURN(const std::vector<int> cores, CoresFrom(call));
  v1::DrainRequest request;
  request.mutable_cores()->Add(cores.begin(), cores.end());
  request.set_whole_node(call.Has("--whole-node"));
  request.set_undo(call.Has("--undo"));
  request.set_dry_run(call.Has("--dry-run"));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::DrainResponse answer, agent.Drain(request));
  if (call.json()) {
    Json::From(answer).Print();
  } else {
    PrintDrain(request, answer);
  }
  if (answer.obstacles().empty()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("refused: ", Counted(answer.obstacles_size(), "vCPU"),
                   " cannot move, so nothing was changed"));
}

Command DescribeDrain() {
  return {.name = "drain",
          .summary = "Move every vCPU off cores, and keep new ones off them",
          .examples =
              "  slotctl drain --core 3 --dry-run\n  slotctl drain --core 3 --undo\n"
              "  slotctl drain --whole-node\n",
          .options = {{"--core", "LIST", "The cores to empty"},
                      {"--whole-node", "", "Take no new VM; those that are here stay"},
                      {"--undo", "", "Take vCPUs there again"},
                      {"--dry-run", "", "Only ask what would move"}},
          .run = RunDrain};
}

const Registration kDrain(DescribeDrain);

}  // namespace
}  // namespace slotshift::client
