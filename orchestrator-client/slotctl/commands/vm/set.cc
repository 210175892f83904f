// slotctl set: changes a domain's reservation through libvirt.
//
// The agent follows a running domain's metadata, so that is what changes. A dry run comes first, so
// that most refusals touch nothing. The definition comes last, once the agent has agreed.
#include <algorithm>
#include <csignal>
#include <optional>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/libvirt_domain.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/vm_tables.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/annotate.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/words.h"
#include "reservation/text/xml.h"

namespace slotshift::client {
namespace {

using Copy = LibvirtDomain::Copy;

constexpr absl::Duration kAnswerPollPeriod = absl::Milliseconds(50);

volatile std::sig_atomic_t set_was_interrupted = 0;

// Of one copy of the domain. Reservations are bare.
struct Edit {
  std::string old_xml;
  std::string old_reservation;
  std::string new_reservation{};
  Domain changed{};
};

absl::StatusOr<std::optional<Edit>> BeginEdit(const LibvirtDomain& domain, Copy copy) {
  SS_ASSIGN_OR_RETURN(const bool exists, domain.Has(copy));
  if (!exists) return std::nullopt;
  SS_ASSIGN_OR_RETURN(const std::string xml, domain.Xml(copy));
  SS_ASSIGN_OR_RETURN(const std::string reservation, BareReservation(xml));
  return Edit{xml, reservation};
}

// Each copy keeps its own other attributes. One without a reservation starts from the other's.
absl::Status CompleteEdit(const Invocation& call, const std::optional<Edit>& other, Edit& edit) {
  std::string xml = edit.old_xml;
  const bool borrows = edit.old_reservation.empty() && other && !other->old_reservation.empty();
  if (borrows) {
    SS_ASSIGN_OR_RETURN(xml, WithBareReservation(xml, other->old_reservation));
  } else if (edit.old_reservation.empty()) {
    SS_RETURN_IF_ERROR(WithContext("the domain has no reservation yet", VcpuFrom(call).status()));
  }
  SS_ASSIGN_OR_RETURN(xml, Annotated(call, xml, ""));
  SS_ASSIGN_OR_RETURN(edit.changed, ParseDomain(xml));
  SS_ASSIGN_OR_RETURN(edit.new_reservation, BareReservation(xml));
  return absl::OkStatus();
}

// The flags change what every vCPU inherits, which a <vcpu> child may override.
void WarnOfOverrides(const Invocation& call, const Edit& edit) {
  const absl::StatusOr<XmlElement> reservation = ParseXml(edit.new_reservation, "");
  if (!reservation.ok()) return;
  const std::vector<std::string> unset = call.Texts("--unset");
  for (const XmlElement& child : reservation->children) {
    for (const XmlAttribute& own : child.attributes) {
      if (!call.Has("--" + own.name) && std::ranges::count(unset, own.name) == 0) continue;
      Warn(absl::StrCat("vCPU ", child.Attribute("id").value_or(""), " keeps its own ", own.name,
                        "=", Quoted(own.value), "; --replace drops every <vcpu>"));
    }
  }
}

absl::StatusOr<v1::ReserveResponse> TryReserving(const Client& agent, const Domain& domain) {
  SS_ASSIGN_OR_RETURN(const v1::GetCapacityResponse node, agent.GetCapacity());
  SS_RETURN_IF_ERROR(CheckAsTheHook(domain, node));
  v1::ReserveRequest request;
  *request.mutable_vm() = domain.vm;
  request.set_dry_run(true);
  return agent.Reserve(request);
}

bool RunsAs(const v1::Vm& held, const v1::Vm& wanted) {
  return !held.vcpus().empty() && std::ranges::all_of(held.vcpus(), [&](const v1::Vcpu& vcpu) {
    return vcpu.thread_id() != 0 && std::ranges::any_of(wanted.vcpus(), [&](const v1::Vcpu& each) {
             return each.request().id() == vcpu.request().id() &&
                    FormatAttributes(each.request()) == FormatAttributes(vcpu.request());
           });
  });
}

// What the agent holds of one VM, and its events since the last look.
class VmFollower {
 public:
  VmFollower(const Client& agent, const std::string& name) : agent_(agent) {
    by_name_.set_name(name);
    since_.set_vm(name);
  }

  absl::Status Look() {
    SS_ASSIGN_OR_RETURN(news_, agent_.ListEvents(since_));
    if (!news_.events().empty()) since_.set_after_sequence(news_.events().rbegin()->sequence());
    SS_ASSIGN_OR_RETURN(const v1::ListResponse held, agent_.List(by_name_));
    vm_ = held.vms().empty() ? v1::Vm() : held.vms(0);
    return absl::OkStatus();
  }

  // Replaces the dry run's outcome with the real one.
  absl::Status AwaitAnswer(absl::Duration timeout, v1::ReserveResponse& answer) {
    const std::string old_problem = vm_.drift();
    for (const absl::Time end = absl::Now() + timeout; absl::Now() < end;) {
      absl::SleepFor(kAnswerPollPeriod);
      if (set_was_interrupted != 0) return absl::CancelledError("interrupted");
      SS_RETURN_IF_ERROR(Look());
      if (RunsAs(vm_, answer.vm())) {
        *answer.mutable_vm() = vm_;
        return absl::OkStatus();
      }
      for (const v1::Event& event : news_.events()) {
        if (event.kind() != v1::Event::KIND_REFUSED) continue;
        answer.Clear();
        *answer.mutable_refusal() = event.refusal();
        return Refused(event.refusal());
      }
      if (!vm_.drift().empty() && vm_.drift() != old_problem) {
        return absl::FailedPreconditionError(vm_.drift());
      }
    }
    return absl::DeadlineExceededError(
        absl::StrCat("the agent did not take the change up within ", FormatTimeSpan(timeout),
                     "; see `slotctl status`, and whether it follows this libvirtd"));
  }

 private:
  const Client& agent_;
  v1::ListRequest by_name_;
  v1::ListEventsRequest since_;
  v1::ListEventsResponse news_;
  v1::Vm vm_;
};

// All or nothing. `answer` comes from a dry run.
absl::Status ChangeBothCopies(const LibvirtDomain& domain, const Client& agent,
                              absl::Duration timeout, const Edit& live,
                              const std::optional<Edit>& definition, v1::ReserveResponse& answer) {
  VmFollower follower(agent, live.changed.vm.name());
  SS_RETURN_IF_ERROR(follower.Look());
  for (const int signal : {SIGHUP, SIGINT, SIGTERM}) {
    // A second one ends the program, should libvirt hang.
    struct sigaction action = {};
    action.sa_handler = [](int /*signal*/) { set_was_interrupted = 1; };
    action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
    sigaction(signal, &action, nullptr);
  }
  SS_RETURN_IF_ERROR(domain.SetReservation(Copy::kLive, live.new_reservation));
  absl::Status changed = follower.AwaitAnswer(timeout, answer);
  if (changed.ok() && definition) {
    changed = domain.SetReservation(Copy::kDefinition, definition->new_reservation);
  }
  if (changed.ok()) return changed;
  const absl::Status undone = domain.SetReservation(Copy::kLive, live.old_reservation);
  if (undone.ok()) return changed;
  return absl::DataLossError(absl::StrCat(
      changed.message(), ". Its live metadata could not be put back: ", undone.message()));
}

absl::Status SetRunning(const Invocation& call, const LibvirtDomain& domain, const Edit& live,
                        const std::optional<Edit>& definition) {
  SS_ASSIGN_OR_RETURN(const ClientOptions options, call.ConnectionOptions());
  SS_ASSIGN_OR_RETURN(const Client agent, Client::Create(options));
  SS_ASSIGN_OR_RETURN(v1::ReserveResponse answer, TryReserving(agent, live.changed));
  if (answer.has_refusal() || call.Has("--dry-run")) {
    return ShowAdmission(answer, call.json(), /*dry_run=*/true);
  }
  absl::Status changed = ChangeBothCopies(domain, agent, options.timeout, live, definition, answer);
  if (call.json() && (changed.ok() || answer.has_refusal())) Json::From(answer).Print();
  SS_RETURN_IF_ERROR(changed);
  if (!call.json()) {
    SayWrapped(absl::StrCat(answer.vm().name(), " runs with its new reservation",
                            definition ? ", and its definition has it too."
                                       : ". It is transient, so it has no definition to change."));
    Say("");
    PrintPromises({answer.vm()});
  }
  WarnOfAll(answer.warnings());
  return absl::OkStatus();
}

// What runs beside it may be different by its start, so the agent's answer is only a warning.
absl::Status SetShutOff(const Invocation& call, const LibvirtDomain& domain, const Edit& edit) {
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  const absl::StatusOr<v1::ReserveResponse> answer = TryReserving(agent, edit.changed);
  if (call.Has("--dry-run")) {
    return answer.ok() ? ShowAdmission(*answer, call.json(), /*dry_run=*/true) : answer.status();
  }
  SS_RETURN_IF_ERROR(domain.SetReservation(Copy::kDefinition, edit.new_reservation));
  if (call.json()) {
    Json::From(answer.value_or(v1::ReserveResponse())).Print();
  } else {
    SayWrapped(edit.changed.vm.name() +
               " is shut off. Its definition has the new reservation, for its next start.");
  }
  if (!answer.ok() || answer->has_refusal()) {
    Warn(absl::StrCat("it would not start now: ",
                      answer.ok() ? answer->refusal().message() : answer.status().message()));
  } else {
    WarnOfAll(answer->warnings());
  }
  if (domain.HasSavedState()) {
    Warn(
        "its next start resumes a saved state, with the old reservation; repeat this once it runs");
  }
  return absl::OkStatus();
}

absl::Status RunSet(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const std::string name, call.Name("VM"));
  SS_ASSIGN_OR_RETURN(const auto attributes, AttributesFrom(call));
  SS_ASSIGN_OR_RETURN(const auto unset, UnsetAttributesFrom(call));
  if (attributes.empty() && unset.empty()) {
    return absl::InvalidArgumentError("there is nothing to set; give such as --utilization 30%");
  }
  SS_ASSIGN_OR_RETURN(const ClientOptions options, call.ConnectionOptions());
  if (!call.Has("--connect") && !options.address.starts_with("unix:") &&
      !options.address.starts_with('/')) {
    return absl::InvalidArgumentError(
        absl::StrCat("the agent at ", options.address,
                     " may be on another host; name its libvirtd too, such as --connect "
                     "qemu+ssh://HOST/system"));
  }
  SS_ASSIGN_OR_RETURN(const std::string uri, call.Name("--connect"));
  SS_ASSIGN_OR_RETURN(const LibvirtDomain domain,
                      LibvirtDomain::Open(uri.empty() ? "qemu:///system" : uri, name));
  SS_ASSIGN_OR_RETURN(std::optional<Edit> live, BeginEdit(domain, Copy::kLive));
  SS_ASSIGN_OR_RETURN(std::optional<Edit> definition, BeginEdit(domain, Copy::kDefinition));
  if (!live && !definition) return absl::NotFoundError(Quoted(name) + " has just ended");
  if (live) SS_RETURN_IF_ERROR(CompleteEdit(call, definition, *live));
  if (definition) {
    const absl::Status completed = CompleteEdit(call, live, *definition);
    SS_RETURN_IF_ERROR(live ? WithContext("its definition", completed) : completed);
  }
  const Edit& next = live ? *live : *definition;
  WarnOfAll(next.changed.AllWarnings());
  WarnOfOverrides(call, next);
  return live ? SetRunning(call, domain, next, definition) : SetShutOff(call, domain, next);
}

Command DescribeSet() {
  return {.name = "set",
          .summary = "Change a domain's reservation, while it runs and in its definition",
          .examples =
              "  slotctl set plc --utilization 30%\n"
              "  slotctl set plc --budget 200us --period 1ms --deadline 1ms\n"
              "  slotctl set plc --unset core\n",
          .options = Joined({{{"VM", "", "The name of a libvirt domain", true}},
                             AmendingOptions(),
                             {{"--dry-run", "", "Only ask whether it would fit"},
                              {"--connect", "URI", "Its libvirtd (default qemu:///system)"}}}),
          .run = RunSet};
}

const Registration kSet(DescribeSet);

}  // namespace
}  // namespace slotshift::client
