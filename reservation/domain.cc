#include "reservation/domain.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/cpu_model.h"
#include "reservation/libvirt/cpu_tuning.h"
#include "reservation/libvirt/dedicated_settings.h"
#include "reservation/libvirt/domain_xml.h"
#include "reservation/libvirt/flavor.h"
#include "reservation/libvirt/helper_priority.h"
#include "reservation/libvirt/io_threads.h"
#include "reservation/libvirt/metadata.h"
#include "reservation/libvirt/vm_request.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

absl::Status AddReservation(const DomainXml& parsed, const XmlElement& reservation,
                            Domain& domain) {
  SS_ASSIGN_OR_RETURN(const VcpuIds ids, ReadVcpuIds(parsed));
  SS_ASSIGN_OR_RETURN(const Metadata metadata, ReadMetadata(parsed, reservation, ids.possible));
  SS_RETURN_IF_ERROR(AddVcpus(parsed, ids, metadata, domain.vm));
  SS_ASSIGN_OR_RETURN(domain.warnings, ExplainTuning(parsed, domain.vm));
  SS_RETURN_IF_ERROR(ApplyIoThreads(parsed, domain.vm, domain.warnings));
  SS_ASSIGN_OR_RETURN(domain.urgent_helpers, FindUrgentHelpers(parsed));
  SS_ASSIGN_OR_RETURN(domain.real_time_vcpus, FindRealTimeVcpus(parsed));
  domain.dedicated_setting = FindDedicatedSetting(parsed);
  const bool promised = std::ranges::any_of(domain.vm.vcpus(), [](const v1::VcpuRequest& vcpu) {
    return vcpu.vcpu_class() != v1::VCPU_CLASS_BEST_EFFORT;
  });
  const auto timer_warning = WarnOfMissingDeadlineTimer(parsed);
  if (promised && timer_warning) domain.hazards.push_back(*timer_warning);
  return absl::OkStatus();
}

absl::Status AddFlavor(const DomainXml& parsed, const FlavorSpecs& flavor, Domain& domain) {
  SS_ASSIGN_OR_RETURN(XmlElement reservation, AsReservation(parsed, flavor));
  SS_ASSIGN_OR_RETURN(const VcpuIds ids, ReadVcpuIds(parsed));
  SS_ASSIGN_OR_RETURN(domain.masked_vcpus, MaskedVcpus(parsed, flavor, ids.possible));
  for (const int id : domain.masked_vcpus) {
    XmlElement& vcpu = reservation.children.emplace_back();
    vcpu.name = "vcpu";
    vcpu.line = reservation.line;
    vcpu.attributes = {{"", "id", absl::StrCat(id)}, {"", "class", "best-effort"}};
  }
  return AddReservation(parsed, reservation, domain);
}

// As the agent decides it.
bool StaysOutside(const v1::VcpuRequest& vcpu, const std::vector<int>& managed_cores) {
  return vcpu.vcpu_class() == v1::VCPU_CLASS_BEST_EFFORT && !vcpu.has_core() &&
         !vcpu.allowed_cores().empty() && std::ranges::none_of(vcpu.allowed_cores(), [&](int cpu) {
           return std::ranges::count(managed_cores, cpu) > 0;
         });
}

}  // namespace

std::vector<std::string> Domain::AllWarnings() const {
  std::vector<std::string> all = warnings;
  all.insert(all.end(), hazards.begin(), hazards.end());
  return all;
}

absl::Status Domain::CheckHelpers(const std::vector<int>& managed_cores) const {
  for (const v1::VcpuRequest& vcpu : vm.vcpus()) {
    if (!StaysOutside(vcpu, managed_cores)) {
      if (!dedicated_setting.empty()) {
        return absl::FailedPreconditionError(absl::StrCat(
            RefuseDedicatedSetting(dedicated_setting).message(), ": ", kConvertAdvice));
      }
    } else if (!managed_cores.empty() && real_time_vcpus.contains(static_cast<int>(vcpu.id()))) {
      return absl::FailedPreconditionError(absl::StrCat(
          "<vcpusched> makes vCPU ", vcpu.id(),
          " real-time outside the managed cores, where nothing would keep it from starving the "
          "host; leave that vCPU out of <vcpusched>, or unpin it: ",
          kConvertAdvice));
    }
  }
  for (const auto& [kind, cpus] : urgent_helpers) {
    if (!cpus.empty() && std::ranges::find_first_of(cpus, managed_cores) == cpus.end()) continue;
    return absl::FailedPreconditionError(absl::StrCat(
        "<", kind, "sched> would let a thread take the slots of admitted VMs; give it a priority ",
        "below ", kReservedPriority, ", or an <", kind, "pin> without the managed cores",
        managed_cores.empty() ? "" : " (" + FormatCpuList(managed_cores) + ")",
        "; or remove it: ", kConvertAdvice));
  }
  return absl::OkStatus();
}

absl::StatusOr<Domain> ParseDomain(absl::string_view xml, absl::string_view source) {
  SS_ASSIGN_OR_RETURN(const DomainXml parsed, DomainXml::Parse(xml, source));
  Domain domain;
  domain.vm.set_name(parsed.name);
  if (const XmlElement* uuid = parsed.root.Child("uuid")) domain.vm.set_uuid(Folded(uuid->text));
  SS_ASSIGN_OR_RETURN(const XmlElement* reservation, FindReservation(parsed));
  const FlavorSpecs flavor = FindFlavorSpecs(parsed);
  if (reservation == nullptr) {
    if (flavor.specs.empty()) return domain;
    const absl::Status added = AddFlavor(parsed, flavor, domain);
    if (added.ok()) return domain;
    return absl::InvalidArgumentError(absl::StrCat(added.message(), " (in ", flavor.label, ")"));
  }
  SS_RETURN_IF_ERROR(AddReservation(parsed, *reservation, domain));
  if (!flavor.specs.empty()) {
    domain.warnings.push_back(absl::StrCat("<reservation> takes the place of ", flavor.label));
  }
  return domain;
}

absl::StatusOr<Domain> ReadDomainFile(const std::string& path, const std::string& encoding) {
  SS_ASSIGN_OR_RETURN(const std::string xml,
                      ReadTextFile(path, {.max_bytes = kMostXmlBytes, .encoding = encoding}));
  return ParseDomain(xml, SourceName(path));
}

}  // namespace slotshift
