// slotsim: the command line.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <iostream>

#include "reservation/text/parse_outcome.h"
#include "reservation/version.h"
#include "simulator/slotsim/commands.h"

namespace slotshift::sim {
namespace {

constexpr int kBadUsage = 2;
constexpr int kMostExperimentCores = 128;

// CLI::Range alone lets "nan" through.
CLI::Validator Between(double least, double most) {
  const std::string range = CLI::detail::to_string(least) + " to " + CLI::detail::to_string(most);
  return {[=](const std::string& text) {
            double value = 0;
            const bool good =
                CLI::detail::lexical_cast(text, value) && value >= least && value <= most;
            return good ? "" : text + " is not a number from " + range;
          },
          range};
}

void AddPowerFlags(CLI::App& command, PowerModel& power) {
  const auto add = [&](const char* flag, double& value, const char* help, double least,
                       double most) {
    command.add_option(flag, value, help)->check(Between(least, most))->group("Power model");
  };
  add("--static-watts", power.static_watts, "What an awake core draws at any speed", 0.001, 1000);
  add("--dynamic-watts", power.dynamic_watts, "What it adds to that at full speed", 0, 1000);
  add("--exponent", power.exponent, "The added part grows with speed to this power", 1, 10);
  add("--asleep-watts", power.asleep_watts, "What a sleeping core draws", 0.001, 1000);
}

template <typename Percent, typename Spec>
void AddWorkloadFlags(CLI::App& command, Percent& scheduled, Percent& arriving, Spec& spec) {
  command.add_option("--load", scheduled, "Scheduled load, in percent of each core")
      ->delimiter(',')
      ->check(Between(kLeastScheduledPercent, kMostScheduledPercent));
  command.add_option("--new", arriving, "Load of new jobs, in percent of each core")
      ->delimiter(',')
      ->check(Between(0, kMostArrivingPercent));
  command.add_option("--cores", spec.cores, "Cores")->check(Between(1, kMostExperimentCores));
  command.add_option("--seed", spec.seed, "Chooses other random workloads");
}

CLI::App* AddRun(CLI::App& app, RunOptions& options) {
  CLI::App* run = app.add_subcommand("run", "Play a scenario and show its timeline");
  run->footer("Examples:\n  slotsim run scenario.json --slots 40");
  run->add_option("scenario", options.scenario_path, "A JSON file, or - for standard input")
      ->required();
  run->add_flag("--json", options.json, "Print the whole result as JSON");
  run->add_option("--svg", options.svg_path, "Also write the timeline to this SVG file");
  run->add_option("--from", options.window.from, "The first slot of the timeline")
      ->check(Between(0, 1e9));
  run->add_option("--slots", options.window.slots, "How many slots the timeline shows")
      ->check(Between(1, 1e9));
  run->add_option("--encoding", options.encoding, "The file's code page, if it is not Unicode");
  AddPowerFlags(*run, options.power);
  return run;
}

CLI::App* AddPaper(CLI::App& app, PaperOptions& options) {
  CLI::App* paper = app.add_subcommand("paper", "Repeat the paper's power experiment, modelled");
  paper->footer("Examples:\n  slotsim paper --cases 2 --out plots");
  ExperimentSpec& spec = options.spec;
  paper->add_flag("--json", options.json, "Print every figure as JSON");
  paper->add_option("--out", options.plot_folder, "The folder for the SVG plots");
  AddWorkloadFlags(*paper, spec.scheduled_percent, spec.arriving_percent, spec);
  paper->add_option("--cases", spec.cases, "Workloads for each load")->check(Between(1, 1000));
  paper->add_option("--reserve", spec.reserves, "Reserves to run combined with, in slots")
      ->delimiter(',')
      ->check(Between(0, SS_MAX_CYCLE));
  paper->add_option("--slot", options.slots, "Slot lengths; plots show the first")
      ->delimiter(',')
      ->default_str("1ms,3ms,10ms");
  AddPowerFlags(*paper, spec.power);
  paper->add_option("--wake-latency", options.wake_latency, "How early a sleeping core wakes")
      ->default_str(std::to_string(spec.wake_latency_us) + "us")
      ->group("Power model");
  return paper;
}

void AddWorkload(CLI::App& app, WorkloadOptions& options) {
  CLI::App* workload =
      app.add_subcommand("workload", "Print one case of the paper's experiment as a scenario");
  workload->footer("Examples:\n  slotsim workload --load 50 --policy dvfs | slotsim run -");
  WorkloadSpec& spec = options.spec;
  AddWorkloadFlags(*workload, spec.load.scheduled, spec.load.arriving, spec);
  workload->add_option("--case", spec.number, "Which case, from 0")->check(Between(0, 999));
  const std::vector<std::string> names = PolicyNames();
  const auto set_policy = [&options, names](const std::string& name) {
    options.policy = static_cast<ss_policy>(std::ranges::find(names, name) - names.begin());
  };
  workload->add_option_function<std::string>("--policy", set_policy, "The energy policy")
      ->transform(CLI::IsMember(names, CLI::ignore_case))
      ->default_str(names.front());
  workload->add_option("--reserve", options.reserve, "The reserve of combined, in slots")
      ->check(Between(0, SS_MAX_CYCLE));
}

int Main(int argc, char** argv) {
  CLI::App app("Simulates slotshift's scheduler and models its energy use", "slotsim");
  app.set_version_flag("--version", std::string("slotsim ") + FullVersion());
  app.require_subcommand(1);
  app.option_defaults()->always_capture_default();
  RunOptions run_options;
  PaperOptions paper_options;
  WorkloadOptions workload_options;
  const CLI::App* run = AddRun(app, run_options);
  const CLI::App* paper = AddPaper(app, paper_options);
  AddWorkload(app, workload_options);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return ShowParseOutcome(app, error);
  }

  std::ios::sync_with_stdio(false);
  const absl::Status status = run->parsed()     ? RunScenario(run_options)
                              : paper->parsed() ? RunPaper(paper_options)
                                                : PrintWorkload(workload_options);
  if (status.ok()) return 0;
  PrintError("slotsim: " + std::string(status.message()));
  return absl::IsInvalidArgument(status) ? kBadUsage : 1;
}

}  // namespace
}  // namespace slotshift::sim

int main(int argc, char** argv) {
  try {
    return slotshift::sim::Main(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "slotsim: " << error.what() << "\n";
    return 1;
  }
}
