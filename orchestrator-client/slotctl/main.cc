// slotctl: parses the command line by the commands' own descriptions, and runs one of them.
#include <CLI/CLI.hpp>
#include <iostream>
#include <optional>

#include "absl/strings/match.h"
#include "orchestrator-client/slotctl/command.h"
#include "reservation/text/parse_outcome.h"
#include "reservation/text/words.h"
#include "reservation/version.h"

namespace slotshift::client {
namespace {

constexpr int kExitRefusedOrFailed = 1;
constexpr int kExitBadInput = 2;

void Declare(const Option& option, CLI::App& app) {
  const bool flag = option.value.empty() && absl::StartsWith(option.name, "-");
  CLI::Option* declared = flag ? app.add_flag(option.name)->disable_flag_override()
                               : app.add_option(option.name)->type_name(option.value);
  declared->description(option.help)->required(option.required);
  if (option.repeatable) declared->take_all();
}

void DeclareCommonOptions(CLI::App& app) {
  Declare({"--json", "", "Print one JSON document"}, app);
  Declare({"--timeout", "DURATION", "How long to wait for each answer (default 30s)"}, app);
  const auto with_variable = [&](const Option& option, const char* variable) {
    Declare(option, app);
    app.get_option(option.name)->envname(variable);
  };
  with_variable(
      {"--agent", "ADDR", "unix:PATH or HOST:PORT (default unix:/run/slotshift/agent.sock)"},
      "SLOTSHIFT_AGENT");
  with_variable({"--tls-ca", "FILE", "The CA that signed the agent's certificate"},
                "SLOTSHIFT_TLS_CA");
  with_variable({"--tls-cert", "FILE", "This client's certificate"}, "SLOTSHIFT_TLS_CERT");
  with_variable({"--tls-key", "FILE", "This client's private key"}, "SLOTSHIFT_TLS_KEY");
  Declare({"--tls-server-name", "NAME", "The name in the agent's certificate, if not HOST"}, app);
}

int Fail(const absl::Status& status) {
  std::cout.flush();
  if (!status.message().empty()) PrintError("slotctl: " + Printable(status.message()));
  return absl::IsInvalidArgument(status) ? kExitBadInput : kExitRefusedOrFailed;
}

int Run(const Command& command, const CLI::App& app) {
  Invocation::Values values;
  const CLI::App* subcommand = app.get_subcommand(command.name);
  for (const CLI::App* level : {&app, subcommand}) {
    for (const CLI::Option* option : level->get_options()) {
      if (!option->empty()) values[option->get_name()] = option->results();
    }
  }
  const absl::Status status = command.run(Invocation(std::move(values)));
  if (!status.ok()) return Fail(status);
  return std::cout.flush() ? 0 : Fail(absl::DataLossError("cannot write to standard output"));
}

// A mistyped option also leaves a required one missing, and is the cause to name.
std::optional<std::string> UnknownOption(const CLI::App& app) {
  std::vector<const CLI::App*> levels = {&app};
  for (const CLI::App* command : app.get_subcommands()) levels.insert(levels.begin(), command);
  std::vector<std::string> known;
  for (const CLI::App* level : levels) {
    for (const CLI::Option* option : level->get_options()) {
      for (const std::string& name : option->get_lnames()) known.push_back(name);
    }
  }
  for (const std::string& word : app.remaining(/*recurse=*/true)) {
    if (!absl::StartsWith(word, "--") || word == "--") continue;
    const std::string option = word.substr(0, word.find('='));
    const std::string* closest = ClosestWord(option.substr(2), known);
    return "the option " + Quoted(option) + " is unknown; " +
           (closest == nullptr ? "see --help" : "did you mean --" + *closest + "?");
  }
  return std::nullopt;
}

int Main(int argc, char** argv) {
  CLI::App app("Guaranteed CPU shares and latencies for KVM virtual machines", "slotctl");
  app.set_version_flag("--version", std::string("slotctl ") + FullVersion());
  app.require_subcommand(0, 1)->fallthrough();
  app.footer(
      "Examples:\n  slotctl status\n  slotctl set --help\n\n"
      "Exit status: 0 on success, 1 on a refusal or failure, 2 on bad usage or input.");
  DeclareCommonOptions(app);
  const std::vector<Command> commands = Registration::AllCommands();
  std::vector<std::string> names;
  for (const Command& command : commands) {
    names.push_back(command.name);
    CLI::App* parser = app.add_subcommand(command.name, command.summary);
    parser->footer("Examples:\n" + command.examples +
                   "\n`slotctl --help` lists --json, --agent and the other common options.");
    for (const Option& option : command.options) Declare(option, *parser);
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return ShowParseOutcome(app, request);
  } catch (const CLI::ParseError& error) {
    const std::vector<std::string> rest = app.remaining();
    if (app.get_subcommands().empty() && !rest.empty() && !absl::StartsWith(rest[0], "-")) {
      return Fail(absl::InvalidArgumentError("the command " + Quoted(rest[0]) + " is unknown; " +
                                             SuggestWord(rest[0], names)));
    }
    return Fail(absl::InvalidArgumentError(
        UnknownOption(app).value_or(std::string(error.what()) + "; see --help")));
  }
  for (const Command& command : commands) {
    if (app.got_subcommand(command.name)) return Run(command, app);
  }
  std::cerr << WrappedHelp(app.help());
  return kExitBadInput;
}

}  // namespace
}  // namespace slotshift::client

int main(int argc, char** argv) {
  try {
    return slotshift::client::Main(argc, argv);
  } catch (const std::exception& error) {
    return slotshift::client::Fail(absl::InternalError(error.what()));
  }
}
