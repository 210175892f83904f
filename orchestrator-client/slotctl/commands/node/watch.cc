// slotctl watch: a node's events as they happen.
#include <iostream>
#include <limits>

#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/json.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

absl::Status RunWatch(const Invocation& call) {
  constexpr int64_t kEndless = std::numeric_limits<int64_t>::max();
  SS_ASSIGN_OR_RETURN(int64_t left, call.Integer("--count", 1, kEndless, kEndless));
  v1::WatchRequest request;
  SS_ASSIGN_OR_RETURN(*request.mutable_vm(), call.Name("NAME"));
  if (call.Has("--history")) request.set_after_sequence(0);
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  return agent.Watch(
      request,
      [&] {
        std::cerr << "Watching " << Printable(agent.address()) << "\n";
        return true;
      },
      [&](const v1::Event& event) {
        if (call.json()) {
          Json::From(event).Print();
        } else {
          PrintEvent(event);
        }
        return std::cout.flush() && --left > 0;
      });
}

Command DescribeWatch() {
  return {.name = "watch",
          .summary = "Print events as they happen; with --json, one document for each",
          .examples = "  slotctl watch\n  slotctl watch plc --history --json\n",
          .options = {{"NAME", "", "Only this VM's events"},
                      {"--history", "", "Start with the past events that the agent keeps"},
                      {"--count", "COUNT", "Stop after this many events"}},
          .run = RunWatch};
}

const Registration kWatch(DescribeWatch);

}  // namespace
}  // namespace slotshift::client
