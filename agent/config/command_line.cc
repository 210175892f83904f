#include "agent/config/command_line.h"

#include <CLI/CLI.hpp>
#include <iostream>

#include "agent/config/make_config.h"
#include "agent/config/settings.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

constexpr int kBadUsage = 2;

void PrintEssentials(const Config& config) {
  const EngineOptions& engine = config.node.engine;
  std::cout << "The configuration is valid: cores " << FormatCpuList(engine.cores) << ", slot "
            << FormatTimeSpan(engine.slot) << ", margin " << FormatTimeSpan(engine.margin)
            << ", cap " << FormatUtilization(engine.cap_ppm) << '\n';
  for (const std::string& path : config.server.socket_paths) std::cout << "socket " << path << '\n';
  for (const auto& [core, policy] : config.node.policies) {
    std::cout << "core " << core << ": " << policy.ShortDebugString() << '\n';
  }
  for (const auto& [core, table] : config.node.tables) {
    std::cout << "core " << core << ": a table of " << table.entries_size() << " entries\n";
  }
}

}  // namespace

std::variant<Config, int> ParseCommandLine(int argc, const char* const* argv) {
  CLI::App app("Admits real-time VMs and jobs to this host's cores", "slotshiftd");
  app.set_version_flag("--version", "slotshiftd " SLOTSHIFT_VERSION);
  std::optional<std::string> file;
  app.add_option("--config", file, "Read settings from this file. Flags override it")
      ->type_name("FILE");
  const CLI::Option* check =
      app.add_flag("--check")->description("Check the settings and tables, and exit");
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
    return app.exit(error) == 0 ? 0 : kBadUsage;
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
    std::cerr << "slotshiftd: " << config.status().message() << '\n';
    return kBadUsage;
  }
  if (check->count() == 0) return *std::move(config);
  PrintEssentials(*config);
  return 0;
}

}  // namespace slotshift::agent
