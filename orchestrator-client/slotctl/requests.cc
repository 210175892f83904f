#include "orchestrator-client/slotctl/requests.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/domain.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/annotate.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/libvirt/metadata.h"
#include "reservation/text/host_cpu_list.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift::client {

std::vector<Option> Joined(const std::vector<std::vector<Option>>& groups) {
  std::vector<Option> options;
  for (const std::vector<Option>& group : groups) {
    options.insert(options.end(), group.begin(), group.end());
  }
  return options;
}

absl::StatusOr<CoreTiming> TimingFrom(const Invocation& call, CoreTiming timing) {
  SS_ASSIGN_OR_RETURN(timing.slot,
                      call.Duration("--slot", timing.slot, {kShortestSlot, kLongestSlot}));
  SS_ASSIGN_OR_RETURN(timing.margin,
                      call.Duration("--margin", timing.margin, {{}, absl::Seconds(1)}));
  SS_ASSIGN_OR_RETURN(timing.cycle_slots,
                      call.Integer("--cycle", 1, SS_MAX_CYCLE, timing.cycle_slots));
  SS_RETURN_IF_ERROR(ValidateTiming(timing));
  return timing;
}

Option CoresOption() {
  return {"--core", "CPUS", "Host CPUs, such as 2 or 1-3 (default: all managed)"};
}

absl::StatusOr<std::vector<int>> CoresFrom(const Invocation& call) {
  absl::StatusOr<std::vector<int>> cores = ParseHostCpuList(call.Text("--core"), std::nullopt);
  SS_RETURN_IF_ERROR(WithContext("--core", cores.status()));
  if (call.Has("--core") && cores->empty()) {
    return absl::InvalidArgumentError("--core names no CPU; write one, or a list such as 1-3");
  }
  return cores;
}

std::vector<Option> ShareOptions() {
  return {{"--utilization", "U", "Each vCPU's share of a core, such as 20% or 0.2"},
          {"--latency", "L", "Each vCPU's longest wait, such as 10ms"},
          {"--budget", "DURATION", "In place of those two: its time in each period, such as 2ms"},
          {"--period", "DURATION", "The period of that budget, such as 10ms"},
          {"--deadline", "DURATION", "With those two: each event has its budget within this time"}};
}

std::vector<Option> AttributeOptions() {
  return Joined({ShareOptions(),
                 {{"--class", "CLASS", "periodic (default), table, aperiodic or best-effort"},
                  {"--core", "CPU", "The host CPU to use (default: the agent chooses)"},
                  {"--extra", "", "Also use slots that nobody was promised"},
                  {"--reclaim", "halt", "Give up the rest of a job when the guest halts"},
                  {"--io", "SHARE", "What each vCPU adds for the VM's I/O, such as 5%, or none"},
                  {"--wakeup", "WHEN",
                   "immediate (default): run as soon as the guest wakes; slot: wait for a slot"}}});
}

absl::StatusOr<std::map<std::string, std::string>> AttributesFrom(const Invocation& call) {
  std::map<std::string, std::string> attributes;
  v1::VcpuRequest scratch;
  for (const Option& option : AttributeOptions()) {
    if (!call.Has(option.name)) continue;
    const std::string name = option.name.substr(2);
    attributes[name] = option.value.empty() ? "true" : call.Text(option.name);
    const absl::Status set = SetAttribute(name, attributes[name], scratch);
    if (!set.ok()) return absl::InvalidArgumentError(absl::StrCat("--", set.message()));
  }
  return attributes;
}

absl::StatusOr<v1::VcpuRequest> VcpuFrom(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const auto attributes, AttributesFrom(call));
  v1::VcpuRequest vcpu;
  for (const auto& [name, value] : attributes) SS_RETURN_IF_ERROR(SetAttribute(name, value, vcpu));
  const bool as_budget = call.Has("--budget") || call.Has("--period") || call.Has("--deadline");
  for (const char* option :
       {as_budget ? "--budget" : "--utilization", as_budget ? "--period" : "--latency"}) {
    if (call.Has(option) == IsPeriodic(vcpu)) continue;
    return absl::InvalidArgumentError(
        IsPeriodic(vcpu) ? absl::StrCat(option, " is required for a periodic vCPU")
                         : absl::StrCat(option, " is only for periodic vCPUs; remove it"));
  }
  SS_RETURN_IF_ERROR(CompleteRequest(vcpu));
  return vcpu;
}

std::vector<Option> AmendingOptions() {
  return Joined({AttributeOptions(),
                 {{.name = "--unset",
                   .value = "ATTRIBUTE",
                   .help = "Take this attribute away, such as core; repeat it",
                   .repeatable = true},
                  {"--replace", "", "Keep nothing of the reservation that it has"}}});
}

absl::StatusOr<std::set<std::string>> UnsetAttributesFrom(const Invocation& call) {
  std::vector<std::string> known;
  for (const Option& option : AttributeOptions()) known.push_back(option.name.substr(2));
  std::set<std::string> names;
  for (const std::string& name : call.Texts("--unset")) {
    if (std::ranges::count(known, name) == 0) {
      return absl::InvalidArgumentError(absl::StrCat("--unset: the attribute ", Quoted(name),
                                                     " is unknown; ", SuggestWord(name, known)));
    }
    SS_RETURN_IF_ERROR(call.AtMostOneOf({"--" + name, "--unset"}));
    names.insert(name);
  }
  return names;
}

absl::StatusOr<std::string> Annotated(const Invocation& call, const std::string& xml,
                                      const std::string& source) {
  SS_ASSIGN_OR_RETURN(const auto unset, UnsetAttributesFrom(call));
  SS_ASSIGN_OR_RETURN(const DomainXml domain, DomainXml::Parse(xml, source));
  if (!call.Has("--replace")) {
    SS_ASSIGN_OR_RETURN(const XmlElement* reservation, FindReservation(domain));
    SS_ASSIGN_OR_RETURN(const auto changes, AttributesFrom(call));
    if (reservation != nullptr) return AmendReservation(xml, source, changes, unset);
  }
  SS_ASSIGN_OR_RETURN(const v1::VcpuRequest vcpu, VcpuFrom(call));
  return AnnotateDomain(xml, source, vcpu);
}

std::vector<Option> NodeOptions() {
  return {
      {.name = "--node", .value = "ADDR", .help = "An agent to ask; repeat it", .repeatable = true},
      {"--nodes", "FILE", "Agents to ask, one on each line"}};
}

absl::StatusOr<std::vector<Client>> NodesFrom(const Invocation& call) {
  std::vector<std::string> addresses = call.Texts("--node");
  if (call.Has("--nodes")) {
    SS_ASSIGN_OR_RETURN(const std::string text, ReadTextFile(call.Text("--nodes")));
    for (const absl::string_view line : absl::StrSplit(text, '\n')) {
      const absl::string_view address = Trimmed(line.substr(0, line.find('#')));
      if (!address.empty()) addresses.emplace_back(address);
    }
  }
  if (addresses.empty()) {
    return absl::InvalidArgumentError("there is no node to choose from; give --node or --nodes");
  }
  SS_ASSIGN_OR_RETURN(ClientOptions options, call.ConnectionOptions());
  std::vector<Client> nodes;
  for (const std::string& address : addresses) {
    options.address = address;
    SS_ASSIGN_OR_RETURN(Client node, Client::Create(options));
    nodes.push_back(std::move(node));
  }
  return nodes;
}

Option EncodingOption() {
  return {"--encoding", "NAME", "The file's code page, such as cp1252, if it is not Unicode"};
}

std::vector<Option> DomainOptions() {
  return {{"DOMAIN.xml", "", "A libvirt domain, or - for standard input", true}, EncodingOption()};
}

std::vector<Option> ReserveOptions() {
  return Joined({DomainOptions(),
                 {{"--dry-run", "", "Only ask whether it would fit"},
                  {"--expires", "DURATION", "Release it unless the VM starts within this time"},
                  {"--force", "", "Change the reservation even if the VM is running"}}});
}

absl::StatusOr<Domain> ReservingDomainFrom(const Invocation& call) {
  const std::string path = call.Text("DOMAIN.xml");
  SS_ASSIGN_OR_RETURN(const Domain domain, ReadDomainFile(path, call.Text("--encoding")));
  if (!domain.HasReservation()) {
    return ErrorAt(SourceName(path), 0,
                   absl::StrCat("domain ", Quoted(domain.vm.name()),
                                " has no reservation; add one with `slotctl annotate`"));
  }
  WarnOfAll(domain.AllWarnings());
  return domain;
}

absl::Status CheckAsTheHook(const Domain& domain, const v1::GetCapacityResponse& node) {
  std::vector<int> cores;
  for (const v1::CoreCapacity& core : node.cores()) cores.push_back(static_cast<int>(core.core()));
  return WithContext(absl::StrCat("domain ", Quoted(domain.vm.name()), " would not start"),
                     domain.CheckHelpers(cores));
}

absl::StatusOr<v1::ReserveRequest> ReserveRequestFrom(const Invocation& call,
                                                      const Domain& domain) {
  SS_ASSIGN_OR_RETURN(const uint32_t expiry_ms,
                      call.DurationIn("--expires", absl::Milliseconds(1), Invocation::Round::kUp));
  v1::ReserveRequest request;
  *request.mutable_vm() = domain.vm;
  request.set_dry_run(call.Has("--dry-run"));
  request.set_spare_claimed(!request.dry_run() && !call.Has("--force"));
  request.set_expiry_ms(expiry_ms);
  return request;
}

Option ReserveOption() {
  return {"--reserve", "SLOTS",
          absl::StrCat(ReservingPolicies(), ": slack to keep for new jobs (default ",
                       kDefaultReserveSlots, ")")};
}

Option CriticalFrequencyOption() {
  return {"--critical-mhz", "MHZ",
          ReservingPolicies() + ": its pace at low load (default: estimated)"};
}

absl::StatusOr<v1::EnergyPolicy> PolicyFrom(const Invocation& call, v1::Policy named) {
  constexpr int kHighestMhz = 100000;
  SS_ASSIGN_OR_RETURN(const int64_t reserve,
                      call.Integer("--reserve", 0, SS_MAX_CYCLE, kDefaultReserveSlots));
  SS_ASSIGN_OR_RETURN(const int64_t critical_mhz,
                      call.Integer("--critical-mhz", 1, kHighestMhz, 0));
  v1::EnergyPolicy policy;
  policy.set_policy(named);
  if (!HasTrait(named, &ss_policy_kind::keeps_reserve)) return policy;
  policy.set_reserve_slots(reserve);
  policy.set_critical_khz(critical_mhz * 1000);
  return policy;
}

}  // namespace slotshift::client
