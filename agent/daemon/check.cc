#include "agent/daemon/check.h"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <string>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "agent/engine/sim_engine.h"
#include "agent/kernel/rt_limits.h"
#include "agent/node/node.h"
#include "agent/service/server.h"
#include "agent/store/store.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

// The sim engine admits as the others do, so a node on it takes or refuses the same tables.
absl::Status RehearseStart(NodeOptions options) {
  std::error_code error;
  std::string folder = std::filesystem::temp_directory_path(error) / "slotshiftd.XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) {
    return absl::ErrnoToStatus(errno, "cannot make a scratch folder; set TMPDIR");
  }
  const absl::Cleanup remove = [&] { std::filesystem::remove_all(folder, error); };
  options.state_folder = folder;
  SS_ASSIGN_OR_RETURN(std::unique_ptr<Store> store, Store::Open(folder));
  SS_ASSIGN_OR_RETURN(std::unique_ptr<Engine> engine, OpenSimEngine(options.engine));
  return Node::Start(options, std::move(engine), std::move(store)).status();
}

void PrintEssentials(const Config& config) {
  const EngineOptions& engine = config.node.engine;
  std::cout << "The configuration is valid: cores " << FormatCpuList(engine.cores) << ", slot "
            << FormatTimeSpan(engine.slot) << ", margin " << FormatTimeSpan(engine.margin)
            << (config.engine == EngineKind::kKernel && !engine.margin_was_given ? " or as measured"
                                                                                 : "")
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

absl::Status CheckConfig(const Config& config) {
  Config effective = config;
  // Only root can see whether the fair server can be switched off.
  if (config.engine == EngineKind::kKernel && !config.cap_was_given && geteuid() == 0 &&
      FairServerStaysOn()) {
    effective.node.engine.cap_ppm = kCapBesideFairServerPpm;
  }
  SS_RETURN_IF_ERROR(RehearseStart(effective.node));
  SS_RETURN_IF_ERROR(CheckServerOptions(config.server));
  PrintEssentials(effective);
  return absl::OkStatus();
}

}  // namespace slotshift::agent
