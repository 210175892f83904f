#include "agent/config/command_line.h"

#include <CLI/CLI.hpp>

#include "agent/config/make_config.h"
#include "agent/config/settings.h"
#include "reservation/text/parse_outcome.h"
#include "reservation/version.h"

namespace slotshift::agent {
namespace {

constexpr int kBadUsage = 2;

}  // namespace

std::variant<Config, int> ParseCommandLine(int argc, const char* const* argv) {
  CLI::App app("Admits real-time VMs and jobs to this host's cores", "slotshiftd");
  app.set_version_flag("--version", std::string("slotshiftd ") + FullVersion());
  app.footer(
      "Examples:\n  slotshiftd --engine sim --cores 1-2 --listen unix:agent.sock --state-dir "
      "state\n"
      "  slotshiftd --config /etc/slotshift/slotshiftd.conf --check");
  std::optional<std::string> file;
  app.add_option("--config", file, "Read settings from this file. Flags override it")
      ->type_name("FILE");
  const CLI::Option* check =
      app.add_flag("--check")->description("Check the settings, tables and TLS files, and exit");
  for (const Setting& setting : Settings()) {
    const std::string flag = "--" + setting.name;
    const std::string& help = setting.help;
    if (setting.value_name.empty()) {
      app.add_flag(flag, help);
    } else {
      app.add_option(flag, help)->type_name(setting.value_name)->take_all();
    }
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return ShowParseOutcome(app, error);
  }

  std::vector<Assignment> flags;
  for (const Setting& setting : Settings()) {
    const std::string flag = "--" + setting.name;
    for (const std::string& value : app.get_option(flag)->results()) {
      flags.push_back({.name = setting.name, .value = value, .origin = flag});
    }
  }
  absl::StatusOr<Config> config = MakeConfig(file, flags);
  if (!config.ok()) {
    PrintError("slotshiftd: " + std::string(config.status().message()));
    return kBadUsage;
  }
  for (const std::string& warning : config->warnings) {
    PrintError("slotshiftd: warning: " + warning);
  }
  config->only_check = check->count() > 0;
  return *std::move(config);
}

}  // namespace slotshift::agent
