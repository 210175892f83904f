#include "agent/config/settings.h"

#include <sys/un.h>

#include <algorithm>
#include <filesystem>
#include <functional>
#include <utility>

#include "absl/strings/str_split.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/mapping/mapping.h"
#include "reservation/tables/shortening.h"
#include "reservation/tables/table_file.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/host_cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr absl::Duration kLongestRaise = absl::Milliseconds(10);

template <typename Value, typename Parsed>
absl::Status Set(Value& field, absl::StatusOr<Parsed> parsed) {
  SS_ASSIGN_OR_RETURN(field, std::move(parsed));
  return absl::OkStatus();
}

template <typename Value>
absl::StatusOr<Value> OneOf(const std::string& word,
                            const std::vector<std::pair<std::string, Value>>& choices) {
  std::vector<std::string> known;
  for (const auto& [name, value] : choices) {
    if (name == Folded(word)) return value;
    known.push_back(name);
  }
  return absl::InvalidArgumentError(Quoted(word) + " is unknown; " + SuggestWord(word, known));
}

absl::StatusOr<absl::Duration> DurationIn(const std::string& text, absl::Duration least,
                                          absl::Duration most) {
  SS_ASSIGN_OR_RETURN(const absl::Duration time, ParseDuration(text, {least, most}));
  if (time >= least && time <= most && time % absl::Microseconds(1) == absl::ZeroDuration()) {
    return time;
  }
  return absl::InvalidArgumentError(absl::StrCat(Quoted(text), " is out of range; use ",
                                                 FormatTimeSpan(least), " to ",
                                                 FormatTimeSpan(most), ", in whole microseconds"));
}

absl::StatusOr<std::string> PlainText(const std::string& text) {
  if (Printable(text) == text) return text;
  return absl::InvalidArgumentError(Quoted(text) + " has characters that cannot be shown");
}

std::string PathFrom(const Assignment& given, const std::string& path) {
  return std::filesystem::path(given.folder) / path;
}

template <auto kFile>
absl::Status SetTlsFile(const Assignment& given, Config& config) {
  config.server.*kFile = PathFrom(given, given.value);
  return absl::OkStatus();
}

absl::StatusOr<std::string> HostAndPort(const std::string& text) {
  const size_t colon = text.rfind(':');
  const auto port = ParseInteger(text.substr(colon + 1), 1, 65535);
  if (colon == std::string::npos || colon == 0 || !port.ok()) {
    return absl::InvalidArgumentError(Quoted(text) + " is not HOST:PORT, such as 0.0.0.0:7443");
  }
  return absl::StrCat(text.substr(0, colon + 1), *port);
}

absl::Status AddListener(const Assignment& given, Config& config) {
  const bool prefixed = Folded(given.value.substr(0, 5)) == "unix:";
  if (!prefixed && !given.value.starts_with('/')) {
    SS_ASSIGN_OR_RETURN(const std::string address, HostAndPort(given.value));
    config.server.tcp_addresses.insert(address);
    return absl::OkStatus();
  }
  const std::filesystem::path path = PathFrom(given, given.value.substr(prefixed ? 5 : 0));
  const std::string socket = path.lexically_normal();
  if (!path.has_filename() || socket.size() >= sizeof(sockaddr_un::sun_path)) {
    return absl::InvalidArgumentError(absl::StrCat("a socket needs a file's path of at most ",
                                                   sizeof(sockaddr_un::sun_path) - 1, " bytes"));
  }
  config.server.socket_paths.insert(socket);
  return absl::OkStatus();
}

absl::Status AddAdmitters(const Assignment& given, Config& config) {
  for (const absl::string_view name : absl::StrSplit(given.value, ',')) {
    if (!Trimmed(name).empty()) config.server.admitters.emplace(Trimmed(name));
  }
  return absl::OkStatus();
}

absl::Status CheckManaged(const std::vector<int>& cores, const Config& config) {
  for (const int core : cores) {
    if (std::ranges::binary_search(config.node.engine.cores, core)) continue;
    return absl::InvalidArgumentError(absl::StrCat("core ", core,
                                                   " is not among the managed cores (",
                                                   FormatCpuList(config.node.engine.cores), ")"));
  }
  return absl::OkStatus();
}

absl::Status ChangePolicies(const Assignment& given, Config& config,
                            const std::function<void(v1::EnergyPolicy&)>& change) {
  SS_RETURN_IF_ERROR(CheckManaged(given.cores, config));
  for (const int core : given.cores.empty() ? config.node.engine.cores : given.cores) {
    const auto [place, added] = config.node.policies.try_emplace(core);
    if (added) place->second.set_reserve_slots(kDefaultReserveSlots);
    change(place->second);
  }
  return absl::OkStatus();
}

absl::Status SetPolicy(const Assignment& given, Config& config) {
  SS_ASSIGN_OR_RETURN(const v1::Policy named, ParsePolicy(given.value));
  return ChangePolicies(given, config, [&](v1::EnergyPolicy& policy) { policy.set_policy(named); });
}

std::string PolicyHelp() {
  std::vector<std::string> names = PolicyNames();
  names.at(kDefaultPolicy) += " (default)";
  return "The energy policy: " + Listed(names, "or");
}

absl::Status SetReserve(const Assignment& given, Config& config) {
  SS_ASSIGN_OR_RETURN(const int64_t slots, ParseInteger(given.value, 0, SS_MAX_CYCLE));
  return ChangePolicies(given, config,
                        [&](v1::EnergyPolicy& policy) { policy.set_reserve_slots(slots); });
}

absl::Status SetCriticalSpeed(const Assignment& given, Config& config) {
  SS_ASSIGN_OR_RETURN(const int64_t mhz, ParseInteger(given.value, 0, SS_MAX_SPEED / 1000));
  return ChangePolicies(given, config,
                        [&](v1::EnergyPolicy& policy) { policy.set_critical_khz(mhz * 1000); });
}

absl::Status SetRaiseTime(const Assignment& given, Config& config) {
  return Set(config.node.engine.raise_time,
             Folded(given.value) == "auto"
                 ? absl::ZeroDuration()
                 : DurationIn(given.value, absl::Microseconds(1), kLongestRaise));
}

absl::Status AddNumaNode(const Assignment& given, Config& config) {
  const std::vector<std::string> parts = absl::StrSplit(given.value, absl::MaxSplits(':', 1));
  if (parts.size() != 2)
    return absl::InvalidArgumentError("name the node and its CPUs, as in 1:8-15");
  SS_ASSIGN_OR_RETURN(const int node, ParseInteger(parts[0], 0, kHighestCpu));
  SS_ASSIGN_OR_RETURN(const std::vector<int> cpus, ParseHostCpuList(parts[1], LastPossibleCpu()));
  for (const int cpu : cpus) {
    if (config.node.numa_nodes.try_emplace(cpu, node).first->second != node) {
      return absl::InvalidArgumentError(absl::StrCat("CPU ", cpu, " is on another node already"));
    }
  }
  return absl::OkStatus();
}

static_assert(kMostOpenWindows == kCoreLimits.windows);

// From "CORE:VALUE", or from a value in a section.
absl::StatusOr<std::pair<int, std::string>> CoreAndValue(const Assignment& given,
                                                         const Config& config) {
  std::vector<int> cores = given.cores;
  std::string value = given.value;
  if (cores.empty()) {
    const size_t colon = value.find(':');
    if (colon == std::string::npos) {
      return absl::InvalidArgumentError(absl::StrCat(
          "name the core too, as in ", config.node.engine.cores.front(), ":", Printable(value)));
    }
    SS_ASSIGN_OR_RETURN(cores, ParseHostCpuList(value.substr(0, colon), LastPossibleCpu()));
    value = std::string(Trimmed(given.value.substr(colon + 1)));
  }
  SS_RETURN_IF_ERROR(CheckManaged(cores, config));
  if (cores.size() != 1) return absl::InvalidArgumentError("a table is for one core");
  return std::pair(cores.front(), value);
}

template <auto kChoices>
absl::Status ChooseFromTable(const Assignment& given, Config& config) {
  SS_ASSIGN_OR_RETURN(const auto choice, CoreAndValue(given, config));
  if ((config.*kChoices).insert(choice).second) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat("core ", choice.first, " has one already"));
}

absl::Status SetShortening(const Assignment& given, Config& config) {
  SS_ASSIGN_OR_RETURN(const auto choice, CoreAndValue(given, config));
  return Set(config.shortened_tables[choice.first], ParseBool(choice.second));
}

absl::Status AddTable(const Assignment& given, Config& config) {
  SS_ASSIGN_OR_RETURN(const auto named, CoreAndValue(given, config));
  const auto& [core, path] = named;
  if (config.node.tables.contains(core)) return absl::InvalidArgumentError("a core has one table");
  if (config.engine == EngineKind::kDeadline) {
    return absl::InvalidArgumentError("the deadline engine runs no tables; use the kernel engine");
  }
  SS_ASSIGN_OR_RETURN(TableFile file, ReadTableFile(PathFrom(given, path),
                                                    {.slot = config.node.engine.slot,
                                                     .processor = config.table_processors[core],
                                                     .plan = config.table_plans[core],
                                                     .core = core,
                                                     .flag_prefix = "the setting table-"}));
  if (config.shortened_tables[core]) {
    ShortenToFit(file.table, config.node.engine.cap_ppm, config.node.engine.slot);
  }
  config.node.tables[core] = std::move(file.table);
  config.warnings.insert(config.warnings.end(), file.warnings.begin(), file.warnings.end());
  return absl::OkStatus();
}

}  // namespace

const std::vector<Setting>& Settings() {
  using enum Setting::Scope;
  using Given = const Assignment&;
  static const std::vector<Setting> settings = {
      {"engine", "NAME", "What enforces reservations: kernel (default), deadline or sim", kNode,
       [](Given given, Config& config) {
         return Set(config.engine,
                    OneOf<EngineKind>(given.value, {{"kernel", EngineKind::kKernel},
                                                    {"deadline", EngineKind::kDeadline},
                                                    {"sim", EngineKind::kSim}}));
       }},
      {"cores", "LIST", "The host CPUs to manage, such as 2-7. Required", kNode,
       [](Given given, Config& config) {
         return Set(config.node.engine.cores, ParseHostCpuList(given.value, LastPossibleCpu()));
       }},
      {"slot", "TIME", "The slot length, 100us to 10ms (default 1ms)", kNode,
       [](Given given, Config& config) {
         return Set(config.node.engine.slot, DurationIn(given.value, kShortestSlot, kLongestSlot));
       }},
      {"margin", "TIME", "Taken off every latency for interrupts and switching (default: measured)",
       kNode,
       [](Given given, Config& config) {
         config.node.engine.margin_was_given = true;
         return Set(config.node.engine.margin, DurationIn(given.value, {}, absl::Seconds(1)));
       }},
      {"cap", "SHARE", "The most that may be promised of a core (default 95%)", kNode,
       [](Given given, Config& config) {
         config.cap_was_given = true;
         return Set(config.node.engine.cap_ppm, ParseUtilization(given.value));
       }},
      {"allow-unfit-host", "", "For trials: make promises also on cores that cannot keep them",
       kNode,
       [](Given given, Config& config) {
         return Set(config.node.allows_unfit_host, ParseBool(given.value));
       }},
      {"placement", "WAY",
       "New vCPUs go to the emptiest core (spread, default) or the fullest (pack)", kNode,
       [](Given given, Config& config) {
         return Set(config.node.placement,
                    OneOf<Placement>(given.value,
                                     {{"spread", Placement::kSpread}, {"pack", Placement::kPack}}));
       }},
      {"moves", "on|off", "Move running vCPUs to make room for a VM (default on)", kNode,
       [](Given given, Config& config) { return Set(config.node.moves, ParseBool(given.value)); }},
      {"splits", "on|off", "Split a vCPU that fits no core over two (default on)", kNode,
       [](Given given, Config& config) { return Set(config.node.splits, ParseBool(given.value)); }},
      {"numa-node", "NODE:CPUS", "The CPUs of a NUMA node (default: as the host tells)", kList,
       AddNumaNode},
      {"decide", "WHERE", "per-core (default), or module-core for the paper's arrangement", kNode,
       [](Given given, Config& config) {
         return Set(config.node.engine.decide,
                    OneOf<Decide>(given.value, {{"per-core", Decide::kPerCore},
                                                {"module-core", Decide::kModuleCore}}));
       }},
      {"align-to-tai", "", "Count slots from the epoch of CLOCK_TAI, in phase with other hosts",
       kNode,
       [](Given given, Config& config) {
         return Set(config.node.engine.align_to_tai, ParseBool(given.value));
       }},
      {"policy", "NAME", PolicyHelp(), kCore, SetPolicy},
      {"reserve", "SLOTS", "Slack that " + ReservingPolicies() + " never spends (default 15)",
       kCore, SetReserve},
      {"critical-mhz", "MHZ",
       "What " + ReservingPolicies() + " aims at under low load (default: estimated)", kCore,
       SetCriticalSpeed},
      {"raise-time", "TIME", "How long a higher frequency takes to arrive (default auto: measured)",
       kNode, SetRaiseTime},
      {"table-processor", "CORE:ID", "Which processor to take from the core's table file",
       kCoreList, ChooseFromTable<&Config::table_processors>},
      {"table-plan", "CORE:NAME", "Which plan or mode to take from it", kCoreList,
       ChooseFromTable<&Config::table_plans>},
      {"table-shorten", "CORE:on|off", "Shorten its windows by the least that fits (default off)",
       kCoreList, SetShortening},
      {"table", "CORE:FILE", "An offline table, as CSV, JSON or XML", kCoreList, AddTable},
      {"listen", "ADDRESS",
       "unix:PATH (default unix:/run/slotshift/agent.sock), or HOST:PORT with TLS", kList,
       AddListener},
      {"socket-group", "GROUP", "Who may use the socket beside its owner (default slotshift)",
       kNode,
       [](Given given, Config& config) {
         return Set(config.server.socket_group, PlainText(given.value));
       }},
      {"reader-group", "GROUP", "Who may only read on this host (default slotshift-read)", kNode,
       [](Given given, Config& config) {
         return Set(config.server.reader_group, PlainText(given.value));
       }},
      {"tls-cert", "FILE", "The agent's certificate chain, in PEM", kNode,
       SetTlsFile<&ServerOptions::certificate_file>},
      {"tls-key", "FILE", "Its private key", kNode, SetTlsFile<&ServerOptions::key_file>},
      {"tls-ca", "FILE", "The authority that signs clients' certificates", kNode,
       SetTlsFile<&ServerOptions::authority_file>},
      {"tls-admit", "NAMES",
       "Clients that may change the node, by certificate name; others only read", kList,
       AddAdmitters},
      {"state-dir", "DIR", "Where the store lives (default /var/lib/slotshift)", kNode,
       [](Given given, Config& config) {
         return Set(config.node.state_folder, PlainText(PathFrom(given, given.value)));
       }},
      {"node-name", "NAME", "What the node calls itself (default: the host name)", kNode,
       [](Given given, Config& config) { return Set(config.node.name, PlainText(given.value)); }},
      {"claim-timeout", "TIME", "When an orchestrator's reservation expires (default 5min)", kNode,
       [](Given given, Config& config) {
         return Set(config.node.claim_timeout,
                    DurationIn(given.value, absl::Milliseconds(1), absl::Hours(1000)));
       }},
      {"libvirt-uri", "URI", "The libvirt to follow (default qemu:///system), or none", kNode,
       [](Given given, Config& config) {
         return Set(config.libvirt_uri,
                    PlainText(Folded(given.value) == "none" ? "" : given.value));
       }},
      {"reconcile-period", "TIME", "How often VMs are compared with reservations (default 5s)",
       kNode,
       [](Given given, Config& config) {
         return Set(config.reconcile_period,
                    DurationIn(given.value, absl::Milliseconds(10), absl::Hours(24)));
       }},
      {"metrics-listen", "HOST:PORT", "Where to serve Prometheus metrics (default none)", kNode,
       [](Given given, Config& config) {
         return Set(config.metrics_listen,
                    Folded(given.value) == "none" ? std::string() : HostAndPort(given.value));
       }},
      {"powercap-dir", "DIR", "Where the RAPL counters are (default /sys/class/powercap)", kNode,
       [](Given given, Config& config) {
         return Set(config.node.powercap_folder, PlainText(PathFrom(given, given.value)));
       }},
  };
  return settings;
}

}  // namespace slotshift::agent
