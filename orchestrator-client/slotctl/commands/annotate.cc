// slotctl annotate: a domain's XML with a reservation in it.
#include "reservation/libvirt/annotate.h"

#include <iostream>

#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/domain.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/text_file.h"
#include "reservation/text/xml.h"

namespace slotshift::client {
namespace {

absl::Status RunAnnotate(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const v1::VcpuRequest vcpu, VcpuFrom(call));
  const std::string path = call.Text("DOMAIN.xml");
  SS_ASSIGN_OR_RETURN(
      const std::string xml,
      ReadTextFile(path, {.max_bytes = kMostXmlBytes, .encoding = call.Text("--encoding")}));
  SS_ASSIGN_OR_RETURN(const std::string annotated, AnnotateDomain(xml, SourceName(path), vcpu));
  // Nothing is printed that the hook would reject, such as a mistyped reservation beside this one.
  const absl::StatusOr<Domain> domain = ParseDomain(annotated);
  SS_RETURN_IF_ERROR(WithContext(SourceName(path), domain.status()));
  if (call.json()) {
    Json::Object().Set("domain", domain->vm.name()).Set("xml", annotated).Print();
  } else {
    std::cout << annotated;
  }
  WarnOfAll(domain->AllWarnings());
  return absl::OkStatus();
}

Command DescribeAnnotate() {
  return {
      .name = "annotate",
      .summary = "Print a domain with its reservation added or replaced",
      .examples =
          "  slotctl annotate plc.xml --utilization 20% --latency 10ms > plc-rt.xml\n"
          "  virsh dumpxml --inactive build | slotctl annotate - --class best-effort > build.xml\n",
      .options = Joined({DomainOptions(), AttributeOptions()}),
      .run = RunAnnotate};
}

const Registration kAnnotate(DescribeAnnotate);

}  // namespace
}  // namespace slotshift::client
