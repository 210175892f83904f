// slotctl annotate: a domain's XML with a reservation in it.
#include <iostream>

#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/domain.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/conversion.h"
#include "reservation/text/text_file.h"
#include "reservation/text/xml.h"

namespace slotshift::client {
namespace {

absl::Status RunAnnotate(const Invocation& call) {
  const std::string path = call.Text("DOMAIN.xml");
  SS_ASSIGN_OR_RETURN(
      const std::string xml,
      ReadTextFile(path, {.max_bytes = kMostXmlBytes, .encoding = call.Text("--encoding")}));
  Conversion converted = {xml, xml, {}};
  if (call.Has("--convert")) {
    SS_ASSIGN_OR_RETURN(converted, ConvertDomain(xml, SourceName(path)));
    SS_RETURN_IF_ERROR(Annotated(call, converted.xml_by_old_lines, SourceName(path)).status());
  }
  SS_ASSIGN_OR_RETURN(const std::string annotated,
                      Annotated(call, converted.xml, SourceName(path)));
  // Nothing is printed that the hook would reject, such as a mistyped reservation beside this one.
  const absl::StatusOr<Domain> domain = ParseDomain(annotated);
  SS_RETURN_IF_ERROR(WithContext(SourceName(path), domain.status()));
  if (call.json()) {
    Json document = Json::Object().Set("domain", domain->vm.name()).Set("xml", annotated);
    if (call.Has("--convert")) document.Set("changes", Json::ArrayOf(converted.changes));
    document.Print();
  } else {
    std::cout << annotated;
    for (const std::string& change : converted.changes) Note(change);
    if (call.Has("--convert") && converted.changes.empty())
      Note("it had no tuning for dedicated cores");
  }
  WarnOfAll(domain->AllWarnings());
  return absl::OkStatus();
}

Command DescribeAnnotate() {
  return {.name = "annotate",
          .summary = "Print a domain with its reservation added or changed",
          .examples =
              "  slotctl annotate plc.xml --utilization 20% --latency 10ms > plc-rt.xml\n"
              "  slotctl annotate old.xml --convert --utilization 20% --latency 10ms > new.xml\n"
              "  virsh dumpxml --inactive ci | slotctl annotate - --class best-effort > ci.xml\n",
          .options =
              Joined({DomainOptions(),
                      AmendingOptions(),
                      {{"--convert", "",
                        "Also take out the pins and all else that tunes it for dedicated cores"}}}),
          .run = RunAnnotate};
}

const Registration kAnnotate(DescribeAnnotate);

}  // namespace
}  // namespace slotshift::client
