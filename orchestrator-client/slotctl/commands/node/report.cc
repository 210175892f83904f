// slotctl report: one HTML page on a node or a simulation.
#include <iostream>

#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/report/pages.h"
#include "report/output_file.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::client {
namespace {

absl::StatusOr<report::Page> PageAskedFor(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const int64_t slots, call.Integer("--slots", 1, 10000, 120));
  SS_ASSIGN_OR_RETURN(const int64_t from, call.Integer("--from", 0, 1000000000, 0));
  if (call.Has("--simulation")) return SimulationPage(call.Text("--simulation"), from, slots);
  if (call.Has("--from")) return absl::InvalidArgumentError("--from needs --simulation");
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  return NodePage(agent, slots);
}

absl::Status RunReport(const Invocation& call) {
  if (call.json() && !call.Has("--output")) {
    return absl::InvalidArgumentError("--json needs --output, as the page is HTML");
  }
  SS_ASSIGN_OR_RETURN(const report::Page page, PageAskedFor(call));
  const std::string html = report::PageHtml(page);
  if (!call.Has("--output")) {
    if (std::cout << html << std::flush) return absl::OkStatus();
    return absl::UnavailableError("cannot write to standard output");
  }
  SS_RETURN_IF_ERROR(report::WriteOutputFile(call.Text("--output"), html));
  if (call.json()) Json::Object().Set("output", call.Text("--output")).Print();
  return absl::OkStatus();
}

Command DescribeReport() {
  return {
      .name = "report",
      .summary = "Write one HTML page: timelines, energy states, promises and incidents",
      .examples =
          "  slotctl report --output node.html\n"
          "  slotsim run scenario.json --json | slotctl report --simulation - > run.html\n",
      .options = {{"--output", "FILE", "Write the page here, not to standard output"},
                  {"--simulation", "FILE", "Show what `slotsim run --json` printed, not a node"},
                  {"--slots", "N", "How many slots each timeline shows (default 120)"},
                  {"--from", "SLOT", "The first slot shown of a simulation (default 0)"}},
      .run = RunReport};
}

const Registration kReport(DescribeReport);

}  // namespace
}  // namespace slotshift::client
