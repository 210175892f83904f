#include "reservation/libvirt/vm_request.h"

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/libvirt/cpu_tuning.h"
#include "reservation/libvirt/locality.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

// QEMU's own limit.
constexpr int kMostPossibleVcpus = 4096;
constexpr size_t kMostOnlineVcpus = 1024;

absl::StatusOr<std::string> ReadPartition(const DomainXml& domain) {
  const XmlElement* partition = domain.First("resource", "partition");
  if (partition == nullptr || partition->text.empty()) return kDefaultPartition;
  if (partition->text.starts_with('/')) return partition->text;
  return domain.Error(*partition, absl::StrCat("<partition> is ", Quoted(partition->text),
                                               "; write it like /machine/rt"));
}

}  // namespace

absl::StatusOr<VcpuIds> ReadVcpuIds(const DomainXml& domain) {
  VcpuIds ids;
  const XmlElement* count = domain.root.Child("vcpu");
  if (count != nullptr) {
    SS_ASSIGN_OR_RETURN(ids.possible, domain.Integer(*count, "", 1, kMostPossibleVcpus));
  }
  const std::vector<const XmlElement*> entries = domain.All("vcpus", "vcpu");
  if (entries.empty()) {
    int current = ids.possible;
    if (count != nullptr && count->Attribute("current")) {
      SS_ASSIGN_OR_RETURN(current, domain.Integer(*count, "current", 1, ids.possible));
    }
    for (int id = 0; id < current; ++id) ids.online.insert(id);
    return ids;
  }
  for (const XmlElement* entry : entries) {
    SS_ASSIGN_OR_RETURN(const int id, domain.Integer(*entry, "id", 0, ids.possible - 1));
    const std::string enabled = Folded(entry->Attribute("enabled").value_or(""));
    if (enabled != "yes" && enabled != "no") {
      return domain.Error(*entry, absl::StrCat("vCPU ", id, " in <vcpus> has enabled=",
                                               Quoted(enabled), "; use yes or no"));
    }
    if (enabled == "yes") ids.online.insert(id);
  }
  if (!ids.online.contains(0)) {
    return domain.Error(*domain.root.Child("vcpus"),
                        "vCPU 0 is not enabled in <vcpus>, and QEMU cannot boot without it; give "
                        "it enabled=\"yes\"");
  }
  return ids;
}

absl::Status AddVcpus(const DomainXml& domain, const VcpuIds& ids, const Metadata& metadata,
                      v1::VmRequest& vm) {
  if (ids.online.size() > kMostOnlineVcpus) {
    return domain.Error(*domain.root.Child("vcpu"),
                        absl::StrCat(ids.online.size(), " vCPUs are online; at most ",
                                     kMostOnlineVcpus, " can be reserved"));
  }
  SS_RETURN_IF_ERROR(domain.CheckRepeats());
  SS_ASSIGN_OR_RETURN(const std::string partition, ReadPartition(domain));
  for (const int id : ids.online) {
    const MetadataEntry& entry = metadata.For(id);
    v1::VcpuRequest& vcpu = *vm.add_vcpus() = entry.request;
    vcpu.set_id(id);
    vcpu.set_partition(partition);
    if (const absl::Status whole = CompleteRequest(vcpu); !whole.ok()) {
      return domain.Error(*entry.element, absl::StrCat("vCPU ", id, ": ", whole.message()));
    }
  }
  SS_RETURN_IF_ERROR(ApplyNumaNodes(domain, vm));
  SS_RETURN_IF_ERROR(ApplyCaches(domain, vm));
  return ApplyPins(domain, vm);
}

}  // namespace slotshift
