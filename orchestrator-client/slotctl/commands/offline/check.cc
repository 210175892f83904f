// slotctl check: what a domain's metadata asks for.
#include "absl/strings/str_cat.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/node_timing.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/domain.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

// Adds the advice to the domain's warnings.
absl::StatusOr<std::vector<v1::Vcpu>> MapDomain(Domain& domain, const NodeTiming& node) {
  std::vector<v1::Vcpu> vcpus;
  for (const v1::VcpuRequest& request : domain.vm.vcpus()) {
    const absl::StatusOr<v1::Vcpu> vcpu = MapWithAdvice(request, node, domain.warnings);
    SS_RETURN_IF_ERROR(WithContext(
        absl::StrCat("domain ", Quoted(domain.vm.name()), ": vCPU ", request.id()), vcpu.status()));
    vcpus.push_back(*vcpu);
  }
  return vcpus;
}

void PrintDomainJson(const Domain& domain, const std::vector<v1::Vcpu>& mapped,
                     const NodeTiming& node) {
  Json vcpus = Json::Array();
  for (const v1::Vcpu& vcpu : mapped) {
    Json json = Json::From(vcpu.request());
    vcpus.Add(SetTerms(vcpu, json));
  }
  Json::Object()
      .Set("domain", domain.vm.name())
      .Set("vcpus", vcpus)
      .Set("warnings", Json::ArrayOf(domain.AllWarnings()))
      .Set("assumed", Json::ArrayOf(node.assumed))
      .Print();
}

void PrintDomain(const Domain& domain, const std::vector<v1::Vcpu>& mapped,
                 const CoreTiming& timing) {
  TextTable table({">VCPU", "CLASS", "ASKED", "SLOTS", ">SHARE", ">LONGEST WAIT", "CORES"});
  uint64_t total_ppm = 0;
  for (const v1::Vcpu& granted : mapped) {
    const v1::VcpuRequest& vcpu = granted.request();
    const bool periodic = IsPeriodic(vcpu);
    total_ppm += granted.reserved_ppm();
    table.Add({absl::StrCat(vcpu.id()), ClassText(vcpu), AskedText(vcpu),
               periodic ? TermsText(granted) : "",
               periodic ? RoughShare(granted.reserved_ppm()) : "",
               periodic ? FormatTimeSpan(absl::Microseconds(granted.longest_wait_us())) : "",
               vcpu.has_core()
                   ? absl::StrCat(vcpu.core())
                   : FormatCpuList({vcpu.allowed_cores().begin(), vcpu.allowed_cores().end()})});
  }
  Say(absl::StrCat(domain.vm.name(), ": ", Counted(mapped.size(), "online vCPU"),
                   total_ppm == 0
                       ? ""
                       : absl::StrCat(", taking ", RoughShare(total_ppm), " of a core at ",
                                      FormatTimeSpan(timing.slot), " slots")));
  Say("");
  table.Print();
}

absl::Status RunCheck(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(Domain domain,
                      ReadDomainFile(call.Text("DOMAIN.xml"), call.Text("--encoding")));
  // Without a pin, no node would start it.
  SS_RETURN_IF_ERROR(CheckAsTheHook(domain, {}));
  SS_ASSIGN_OR_RETURN(const NodeTiming node, AskForTiming(call));
  SS_ASSIGN_OR_RETURN(const std::vector<v1::Vcpu> mapped, MapDomain(domain, node));
  if (call.json()) {
    PrintDomainJson(domain, mapped, node);
  } else if (domain.HasReservation()) {
    PrintDomain(domain, mapped, node.timing);
  } else {
    Say(domain.vm.name() +
        ": no reservation, so slotshift leaves it alone; `slotctl annotate` adds one");
  }
  WarnOfAll(domain.AllWarnings());
  return absl::OkStatus();
}

Command DescribeCheck() {
  return {.name = "check",
          .summary = "Check a domain's metadata and show what it asks for",
          .examples = "  slotctl check plc.xml\n  virsh dumpxml plc | slotctl check - --json\n",
          .options = Joined({DomainOptions(), TimingOptions()}),
          .run = RunCheck};
}

const Registration kCheck(DescribeCheck);

}  // namespace
}  // namespace slotshift::client
