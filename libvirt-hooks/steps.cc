#include "libvirt-hooks/steps.h"

#include <syslog.h>
#include <unistd.h>

#include <vector>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/client.h"
#include "reservation/domain.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/domain_status.h"
#include "reservation/libvirt/domain_xml.h"
#include "reservation/libvirt/vm_request.h"
#include "reservation/text/words.h"

namespace slotshift::hook {
namespace {

// A start waits this long for an agent that is not up yet, as at boot.
constexpr absl::Duration kAgentStartTime = absl::Seconds(10);
// Above the 10 s for which Bind may wait for a promise to begin.
constexpr absl::Duration kCallTime = absl::Seconds(15);
// Pacemaker's VirtualDomain leaves all of `virsh destroy` 5 s, and then the node is fenced. The
// agent also frees by itself what a release misses.
constexpr absl::Duration kReleaseTime = absl::Seconds(2);

// A user's own libvirt runs the same hooks. Its domains can bear the name and UUID of the system's,
// and nobody follows them.
bool InSessionDaemon() { return geteuid() != 0; }

// libvirt shows a hook's stderr only if it fails, so this goes to the system's log too.
template <typename Warnings>
void LogWarnings(const v1::VmRequest& vm, const Warnings& warnings) {
  openlog("slotshift", LOG_PERROR, LOG_DAEMON);
  for (const std::string& warning : warnings) {
    syslog(LOG_WARNING, "warning: domain %s: %s", Quoted(vm.name()).c_str(),
           Printable(warning).c_str());
  }
}

// Returns the managed cores.
absl::StatusOr<std::vector<int>> AwaitAgent(const client::Client& agent) {
  SS_ASSIGN_OR_RETURN(const auto patient,
                      client::Client::Create({.timeout = kAgentStartTime, .wait_for_agent = true}));
  auto capacity = patient.GetCapacity();
  // A call that does not wait can tell why nothing answers.
  if (!capacity.ok()) capacity = agent.WithTimeout(absl::Seconds(2)).GetCapacity();
  SS_RETURN_IF_ERROR(capacity.status());
  std::vector<int> cores;
  for (const auto& core : capacity->cores()) cores.push_back(static_cast<int>(core.core()));
  return cores;
}

absl::StatusOr<v1::ReserveResponse> Admit(const client::Client& agent, const v1::VmRequest& vm) {
  v1::ReserveRequest request;
  *request.mutable_vm() = vm;
  request.set_owner(v1::OWNER_LIBVIRT);
  SS_ASSIGN_OR_RETURN(const v1::ReserveResponse response, agent.Reserve(request));
  if (response.has_refusal()) return absl::ResourceExhaustedError(response.refusal().message());
  return response;
}

absl::StatusOr<v1::BindResponse> Bind(const client::Client& agent, v1::VmRequest vm) {
  // systemd may have started the partition's slice only now, with a cpuset that was not to be seen.
  if (vm.vcpus(0).partition() != kDefaultPartition) SS_RETURN_IF_ERROR(Admit(agent, vm).status());
  SS_ASSIGN_OR_RETURN(const DomainStatus status, ReadDomainStatus(vm.name()));
  if (!status.chosen_cpus.empty() || !status.chosen_nodes.empty()) {
    status.ApplyChoice(vm);
    SS_RETURN_IF_ERROR(WithContext("where placement='auto' has put it", Admit(agent, vm).status()));
  }
  v1::BindRequest request;
  request.set_name(vm.name());
  request.set_uuid(vm.uuid());
  for (const v1::VcpuRequest& vcpu : vm.vcpus()) {
    if (!status.threads.contains(vcpu.id())) {
      return absl::FailedPreconditionError(
          absl::StrCat("libvirt knows no thread of vCPU ", vcpu.id(), "; use KVM"));
    }
    v1::VcpuThread& thread = *request.add_threads();
    thread.set_vcpu(vcpu.id());
    thread.set_thread_id(status.threads.at(vcpu.id()));
  }
  absl::StatusOr<v1::BindResponse> bound = agent.Bind(request);
  if (!absl::IsNotFound(bound.status())) return bound;
  // After a very slow start, the agent has taken the reservation for a leak.
  SS_RETURN_IF_ERROR(Admit(agent, vm).status());
  return agent.Bind(request);
}

absl::Status AdmitOrBind(Step step, const Domain& domain) {
  if (InSessionDaemon()) {
    return absl::FailedPreconditionError(
        "it would run under qemu:///session; start it as root, or with --connect qemu:///system");
  }
  SS_ASSIGN_OR_RETURN(const auto agent, client::Client::Create({.timeout = kCallTime}));
  SS_ASSIGN_OR_RETURN(const std::vector<int> cores, AwaitAgent(agent));
  if (step == Step::kBind) {
    SS_ASSIGN_OR_RETURN(const v1::BindResponse bound, Bind(agent, domain.vm));
    LogWarnings(domain.vm, bound.warnings());
    return absl::OkStatus();
  }
  SS_RETURN_IF_ERROR(domain.CheckHelpers(cores));
  SS_ASSIGN_OR_RETURN(const v1::ReserveResponse admitted, Admit(agent, domain.vm));
  LogWarnings(domain.vm, domain.AllWarnings());
  LogWarnings(domain.vm, admitted.warnings());
  return absl::OkStatus();
}

// It does not read the metadata, which may be the very reason that the start failed.
absl::Status Release(const DomainXml& tree) {
  if (InSessionDaemon()) return absl::OkStatus();
  v1::ReleaseRequest request;
  request.set_name(tree.name);
  if (const XmlElement* uuid = tree.root.Child("uuid")) request.set_uuid(uuid->text);
  SS_ASSIGN_OR_RETURN(const auto agent, client::Client::Create({.timeout = kReleaseTime}));
  return agent.Release(request).status();
}

}  // namespace

absl::Status Perform(Step step, const std::string& xml) {
  if (step == Step::kNone) return absl::OkStatus();
  SS_ASSIGN_OR_RETURN(const DomainXml tree, DomainXml::Parse(xml, ""));
  if (step == Step::kRelease) return Release(tree);
  SS_ASSIGN_OR_RETURN(const Domain domain, ParseDomain(xml));
  if (!domain.HasReservation()) return absl::OkStatus();
  return WithContext(absl::StrCat("domain ", Quoted(tree.name), " cannot have its reservation"),
                     AdmitOrBind(step, domain));
}

}  // namespace slotshift::hook
