// slotctl release: frees a VM's reservation.
#include <algorithm>

#include "absl/strings/match.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/domain_xml.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

// `slotctl admit` takes a file, so people give it here too.
bool NamesAFile(const std::string& word) {
  return word == "-" || absl::StrContains(word, '/') || absl::EndsWithIgnoreCase(word, ".xml");
}

// It does not read the metadata, which may have been spoilt since.
absl::StatusOr<std::string> NameInFile(const Invocation& call) {
  const std::string path = call.Text("NAME");
  SS_ASSIGN_OR_RETURN(
      const std::string xml,
      ReadTextFile(path, {.max_bytes = kMostXmlBytes, .encoding = call.Text("--encoding")}));
  SS_ASSIGN_OR_RETURN(const DomainXml domain, DomainXml::Parse(xml, SourceName(path)));
  return domain.name;
}

absl::StatusOr<bool> Holds(const Client& agent, const std::string& name) {
  SS_ASSIGN_OR_RETURN(const v1::ListResponse held, agent.List({}));
  return std::ranges::count(held.vms(), name, &v1::Vm::name) > 0;
}

absl::Status RunRelease(const Invocation& call) {
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--force", "--if-unclaimed"}));
  v1::ReleaseRequest request;
  SS_ASSIGN_OR_RETURN(*request.mutable_name(), call.Name("NAME"));
  request.set_only_if_unclaimed(!call.Has("--force"));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  if (NamesAFile(request.name())) {
    // A VM that is really called so comes first.
    SS_ASSIGN_OR_RETURN(const bool held, Holds(agent, request.name()));
    if (!held) {
      SS_ASSIGN_OR_RETURN(*request.mutable_name(), NameInFile(call));
    }
  }
  SS_ASSIGN_OR_RETURN(const v1::ReleaseResponse answer, agent.Release(request));
  if (call.json()) Json::From(answer).Print();
  if (!answer.released() && !call.Has("--force") && !call.Has("--if-unclaimed")) {
    SS_ASSIGN_OR_RETURN(const bool spared, Holds(agent, request.name()));
    if (spared) {
      return absl::FailedPreconditionError(
          "refused: " + Quoted(request.name()) +
          " is running, and would lose its promise; stop it, or give --force");
    }
  }
  if (call.json()) return absl::OkStatus();
  if (answer.released()) {
    Say(request.name() + " is released.");
  } else {
    Say(request.name() +
        (call.Has("--if-unclaimed") ? " has no unclaimed reservation." : " has no reservation."));
  }
  return absl::OkStatus();
}

Command DescribeRelease() {
  return {.name = "release",
          .summary = "Free a VM's reservation",
          .examples = "  slotctl release plc\n",
          .options = {{"NAME", "", "The VM's name, or its domain's XML file", true},
                      {"--force", "", "Free it even if the VM is running"},
                      {"--if-unclaimed", "", "If the VM has started, spare it and succeed"},
                      EncodingOption()},
          .run = RunRelease};
}

const Registration kRelease(DescribeRelease);

}  // namespace
}  // namespace slotshift::client
