#include "agent/daemon/daemon.h"

#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <csignal>
#include <iostream>
#include <memory>
#include <utility>
#include <vector>

#include "agent/daemon/event_printer.h"
#include "agent/deadline/deadline_engine.h"
#include "agent/engine/sim_engine.h"
#include "agent/followers/libvirt_follower.h"
#include "agent/followers/qmp_follower.h"
#include "agent/host/affinity.h"
#include "agent/host/file_lock.h"
#include "agent/kernel/kernel_engine.h"
#include "agent/kernel/rt_limits.h"
#include "agent/metrics/metrics_server.h"
#include "agent/service/server.h"
#include "agent/store/store.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::agent {
namespace {

// Threads inherit the mask, so these signals reach only the sigwait().
sigset_t BlockStopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  // A peer that has gone and a store that may not grow are errors, not reasons to die.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  return signals;
}

// Listening would take a socket away from a running agent.
absl::StatusOr<std::vector<Descriptor>> LockSockets(const Config& config) {
  std::vector<Descriptor> locks;
  for (const std::string& path : config.server.socket_paths) {
    SS_ASSIGN_OR_RETURN(locks.emplace_back(), LockFile(path + ".lock", "the socket " + path));
  }
  return locks;
}

// Beside the fair server it lowers the default cap, unless the module already holds more than that.
absl::StatusOr<std::unique_ptr<Engine>> OpenEngine(Config& config) {
  switch (config.engine) {
    case EngineKind::kKernel:
      if (!config.cap_was_given && FairServerStaysOn()) {
        EngineOptions lowered = config.node.engine;
        lowered.cap_ppm = kCapBesideFairServerPpm;
        if (auto engine = OpenKernelEngine(lowered); engine.ok()) {
          config.node.engine = lowered;
          return engine;
        }
      }
      return OpenKernelEngine(config.node.engine);
    case EngineKind::kDeadline:
      return OpenDeadlineEngine(config.node.engine);
    case EngineKind::kSim:
      break;
  }
  return OpenSimEngine(config.node.engine);
}

absl::StatusOr<std::unique_ptr<Node>> StartNode(Config config) {
  SS_ASSIGN_OR_RETURN(std::unique_ptr<Store> store, Store::Open(config.node.state_folder));
  SS_ASSIGN_OR_RETURN(std::unique_ptr<Engine> engine, OpenEngine(config));
  if (engine->Info().enforces) {
    // On a managed core the agent would answer slowly, and keep the core from saving energy. No
    // promise depends on it, so a host with no other core may do without.
    KeepOffManagedCores(getpid(), {}, config.node.engine.cores).IgnoreError();
  }
  NodeOptions options = config.node;
  options.engine.cap_ppm = engine->Info().lowered_cap_ppm.value_or(options.engine.cap_ppm);
  return Node::Start(options, std::move(engine), std::move(store));
}

void AnnounceReadiness(Node& node) {
  const v1::GetCapacityResponse capacity = node.GetCapacity();
  const std::string state = absl::StrCat("managing cores ", FormatCpuList(node.managed_cores()),
                                         " with the ", capacity.engine().name(), " engine");
  std::string lines;
  for (const std::string& note : capacity.engine().notes()) absl::StrAppend(&lines, note, "\n");
  std::cerr << absl::StrCat(lines, "ready: ", state, "\n");
  sd_notify(0, absl::StrCat("READY=1\nSTATUS=", state).c_str());
}

}  // namespace

absl::Status RunDaemon(const Config& config) {
  const sigset_t stop_signals = BlockStopSignals();
  // Before the engine or the store is changed.
  SS_RETURN_IF_ERROR(CheckServerOptions(config.server));
  // The socket's folder is for all to enter; the store and the socket start out private.
  umask(022);
  SS_ASSIGN_OR_RETURN(const auto locks, LockSockets(config));
  umask(077);

  SS_ASSIGN_OR_RETURN(const std::unique_ptr<Node> node, StartNode(config));
  const EventPrinter printer(node->events());
  SS_ASSIGN_OR_RETURN(const auto qmp, QmpFollower::Start(*node, config.reconcile_period));
  std::unique_ptr<AwaitedAddress> metrics;
  if (!config.metrics_listen.empty()) {
    SS_ASSIGN_OR_RETURN(metrics, ServeMetrics(config.metrics_listen, *node));
  }
  const auto attach = [&](const v1::AttachRequest& request) { return qmp->Attach(request); };
  SS_ASSIGN_OR_RETURN(const auto server, Server::Start(config.server, *node, attach));
  // Last, because libvirt may be waiting for a hook that is waiting for the socket.
  std::unique_ptr<LibvirtFollower> libvirt;
  if (!config.libvirt_uri.empty()) {
    SS_ASSIGN_OR_RETURN(libvirt,
                        LibvirtFollower::Start(*node, config.libvirt_uri, config.reconcile_period));
  }

  AnnounceReadiness(*node);
  int signal = 0;
  sigwait(&stop_signals, &signal);
  sd_notify(0, "STOPPING=1");
  return absl::OkStatus();
}

}  // namespace slotshift::agent
