#include "reservation/domain.h"

#include <set>

#include "absl/strings/str_cat.h"
#include "reservation/attributes.h"
#include "reservation/cpu_tuning.h"
#include "reservation/domain_xml.h"
#include "reservation/metadata.h"
#include "reservation/status_macros.h"
#include "reservation/text_file.h"
#include "reservation/words.h"

namespace slotshift {
namespace {

// QEMU's own limit.
constexpr int kMostPossibleVcpus = 4096;
constexpr size_t kMostOnlineVcpus = 1024;

struct VcpuIds {
  int possible = 1;
  std::set<int> online;
};

// libvirt's rule: the enabled entries of <vcpus>, or else the lowest `current` ids.
absl::StatusOr<VcpuIds> ReadVcpuIds(const DomainXml& domain) {
  VcpuIds ids;
  const XmlElement* count = domain.root.Child("vcpu");
  if (count != nullptr) {
    SS_ASSIGN_OR_RETURN(ids.possible, domain.Integer(*count, "", 1, kMostPossibleVcpus));
  }
  const XmlElement* list = domain.root.Child("vcpus");
  if (list == nullptr || list->Child("vcpu") == nullptr) {
    int current = ids.possible;
    if (count != nullptr && count->Attribute("current")) {
      SS_ASSIGN_OR_RETURN(current, domain.Integer(*count, "current", 1, ids.possible));
    }
    for (int id = 0; id < current; ++id) ids.online.insert(id);
    return ids;
  }
  for (const XmlElement* entry : list->Children("vcpu")) {
    SS_ASSIGN_OR_RETURN(const int id, domain.Integer(*entry, "id", 0, ids.possible - 1));
    const std::string enabled = Folded(entry->Attribute("enabled").value_or(""));
    if (enabled != "yes" && enabled != "no") {
      return domain.Error(*entry, absl::StrCat("vCPU ", id, " in <vcpus> has enabled=",
                                               Quoted(enabled), "; use yes or no"));
    }
    if (enabled == "yes") ids.online.insert(id);
  }
  if (!ids.online.contains(0)) {
    return domain.Error(*list,
                        "vCPU 0 is not enabled in <vcpus>, and QEMU cannot boot without it; give "
                        "it enabled=\"yes\"");
  }
  return ids;
}

absl::Status AddVcpus(const DomainXml& domain, const XmlElement& reservation, v1::VmRequest& vm) {
  SS_ASSIGN_OR_RETURN(const VcpuIds ids, ReadVcpuIds(domain));
  if (ids.online.size() > kMostOnlineVcpus) {
    return domain.Error(reservation, absl::StrCat(ids.online.size(), " vCPUs are online; at most ",
                                                  kMostOnlineVcpus, " can be reserved"));
  }
  SS_ASSIGN_OR_RETURN(const Metadata metadata, ReadMetadata(domain, reservation, ids.possible));
  for (const int id : ids.online) {
    const MetadataEntry& entry = metadata.For(id);
    v1::VcpuRequest& vcpu = *vm.add_vcpus() = entry.request;
    vcpu.set_id(id);
    if (const absl::Status whole = CompleteRequest(vcpu); !whole.ok()) {
      return domain.Error(*entry.element, absl::StrCat("vCPU ", id, ": ", whole.message()));
    }
  }
  return ApplyPins(domain, vm);
}

}  // namespace

absl::StatusOr<Domain> ParseDomain(absl::string_view xml, absl::string_view source) {
  SS_ASSIGN_OR_RETURN(const DomainXml parsed, DomainXml::Parse(xml, source));
  Domain domain;
  domain.vm.set_name(parsed.name);
  if (const XmlElement* uuid = parsed.root.Child("uuid")) domain.vm.set_uuid(Folded(uuid->text));
  SS_ASSIGN_OR_RETURN(const XmlElement* reservation, FindReservation(parsed));
  if (reservation == nullptr) return domain;
  SS_RETURN_IF_ERROR(AddVcpus(parsed, *reservation, domain.vm));
  SS_ASSIGN_OR_RETURN(domain.warnings, ExplainTuning(parsed, domain.vm));
  return domain;
}

absl::StatusOr<Domain> ReadDomainFile(const std::string& path, const std::string& encoding) {
  SS_ASSIGN_OR_RETURN(const std::string xml,
                      ReadTextFile(path, {.max_bytes = kMostXmlBytes, .encoding = encoding}));
  return ParseDomain(xml, SourceName(path));
}

}  // namespace slotshift
