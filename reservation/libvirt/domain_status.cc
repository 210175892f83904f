#include "reservation/libvirt/domain_status.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/text_file.h"
#include "reservation/text/xml.h"

namespace slotshift {
namespace {

// 0 if it is missing or not a process id.
pid_t PidOf(const XmlElement& element) {
  pid_t pid = 0;
  return absl::SimpleAtoi(element.Attribute("pid").value_or(""), &pid) && pid > 0 ? pid : 0;
}

std::vector<int> ChosenFor(const XmlElement* setting, const XmlElement* numad, const char* list) {
  if (setting == nullptr || numad == nullptr || setting->Attribute("placement") != "auto")
    return {};
  return ParseCpuList(numad->Attribute(list).value_or("")).value_or(std::vector<int>());
}

}  // namespace

void DomainStatus::ApplyChoice(v1::VmRequest& vm) const {
  for (v1::VcpuRequest& vcpu : *vm.mutable_vcpus()) {
    if (vcpu.allowed_cores().empty()) {
      vcpu.mutable_allowed_cores()->Assign(chosen_cpus.begin(), chosen_cpus.end());
    }
    if (vcpu.numa_nodes().empty()) {
      vcpu.mutable_numa_nodes()->Assign(chosen_nodes.begin(), chosen_nodes.end());
    }
  }
}

absl::StatusOr<DomainStatus> ReadDomainStatus(const std::string& name) {
  const std::string path = absl::StrCat(kDomainStatusFolder, "/", name, ".xml");
  SS_ASSIGN_OR_RETURN(const std::string text, ReadTextFile(path, {.max_bytes = kMostXmlBytes}));
  return ParseDomainStatus(text, path);
}

absl::StatusOr<DomainStatus> ParseDomainStatus(absl::string_view text, absl::string_view source) {
  // The comment at the top holds the domain's name, which can make it malformed.
  const size_t start = text.find("\n<domstatus ");
  if (start != absl::string_view::npos) text.remove_prefix(start + 1);
  SS_ASSIGN_OR_RETURN(const XmlElement root, ParseXml(text, source));
  const XmlElement* domain = root.Child("domain");
  if (root.name != "domstatus" || domain == nullptr) {
    return ErrorAt(source, 0, "this is not libvirt's status of a domain");
  }
  DomainStatus status;
  status.process = PidOf(root);
  status.paused = root.Attribute("state") != "running";
  status.starting = root.Attribute("reason") == "starting up";
  status.from_snapshot = root.Attribute("reason") == "from snapshot";
  status.xml = std::string(text.substr(domain->begin, domain->end - domain->begin));
  status.chosen_cpus = ChosenFor(domain->Child("vcpu"), root.Child("numad"), "cpuset");
  if (const XmlElement* tuning = domain->Child("numatune")) {
    status.chosen_nodes = ChosenFor(tuning->Child("memory"), root.Child("numad"), "nodeset");
  }
  if (const XmlElement* vcpus = root.Child("vcpus")) {
    for (const XmlElement* vcpu : vcpus->Children("vcpu")) {
      uint32_t id = 0;
      if (absl::SimpleAtoi(vcpu->Attribute("id").value_or(""), &id) && PidOf(*vcpu) != 0) {
        status.threads[id] = PidOf(*vcpu);
      }
    }
  }
  return status;
}

}  // namespace slotshift
