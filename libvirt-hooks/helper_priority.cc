#include "libvirt-hooks/helper_priority.h"

#include <algorithm>
#include <string>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/cpu_tuning.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::hook {
namespace {

bool Outranks(const DomainXml& domain, const XmlElement& setting) {
  return domain.Integer(setting, "priority", 0, 99).value_or(0) >= kReservedPriority;
}

absl::Status RequirePinElsewhere(const DomainXml& domain, const std::string& kind,
                                 const XmlElement* pin, const std::vector<int>& managed_cores) {
  if (pin != nullptr) {
    SS_ASSIGN_OR_RETURN(const std::vector<int> cpus, domain.CpuList(*pin, "cpuset"));
    if (std::find_first_of(cpus.begin(), cpus.end(), managed_cores.begin(), managed_cores.end()) ==
        cpus.end()) {
      return absl::OkStatus();
    }
  }
  return absl::FailedPreconditionError(absl::StrCat(
      "<", kind, "sched> would let a thread take the slots of admitted VMs; give it a priority ",
      "below ", kReservedPriority, ", or an <", kind, "pin> without the managed cores (",
      FormatCpuList(managed_cores), ")"));
}

const XmlElement* IoThreadPin(const XmlElement& tuning, int thread) {
  for (const XmlElement* pin : tuning.Children("iothreadpin")) {
    if (pin->Attribute("iothread") == std::to_string(thread)) return pin;
  }
  return nullptr;
}

}  // namespace

absl::Status CheckHelperPriorities(const DomainXml& domain, const std::vector<int>& managed_cores) {
  const XmlElement* tuning = domain.root.Child("cputune");
  if (tuning == nullptr) return absl::OkStatus();
  const XmlElement* emulator = tuning->Child("emulatorsched");
  if (emulator != nullptr && Outranks(domain, *emulator)) {
    SS_RETURN_IF_ERROR(
        RequirePinElsewhere(domain, "emulator", tuning->Child("emulatorpin"), managed_cores));
  }
  for (const XmlElement* setting : tuning->Children("iothreadsched")) {
    if (!Outranks(domain, *setting)) continue;
    SS_ASSIGN_OR_RETURN(const std::vector<int> threads, domain.CpuList(*setting, "iothreads"));
    for (const int thread : threads) {
      SS_RETURN_IF_ERROR(
          RequirePinElsewhere(domain, "iothread", IoThreadPin(*tuning, thread), managed_cores));
    }
  }
  return absl::OkStatus();
}

}  // namespace slotshift::hook
