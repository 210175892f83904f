#include "reservation/libvirt/helper_priority.h"

#include <set>

#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/cpu_tuning.h"

namespace slotshift {
namespace {

bool Outranks(const DomainXml& domain, const XmlElement& setting) {
  return domain.Integer(setting, "priority", 0, 99).value_or(0) >= kReservedPriority;
}

absl::StatusOr<std::vector<int>> PinnedCpus(const DomainXml& domain, const XmlElement* pin) {
  return pin == nullptr ? std::vector<int>() : domain.CpuList(*pin, "cpuset");
}

}  // namespace

absl::StatusOr<std::multimap<std::string, std::vector<int>>> FindUrgentHelpers(
    const DomainXml& domain) {
  std::multimap<std::string, std::vector<int>> helpers;
  const XmlElement* emulator = domain.First("cputune", "emulatorsched");
  if (emulator != nullptr && Outranks(domain, *emulator)) {
    SS_ASSIGN_OR_RETURN(const auto cpus,
                        PinnedCpus(domain, domain.First("cputune", "emulatorpin")));
    helpers.emplace("emulator", cpus);
  }
  std::map<std::string, const XmlElement*> pins;
  for (const XmlElement* pin : domain.All("cputune", "iothreadpin")) {
    pins.emplace(pin->Attribute("iothread").value_or(""), pin);
  }
  std::set<const XmlElement*> urgent_pins;
  for (const XmlElement* setting : domain.All("cputune", "iothreadsched")) {
    if (!Outranks(domain, *setting)) continue;
    SS_ASSIGN_OR_RETURN(const std::vector<int> threads, domain.CpuList(*setting, "iothreads"));
    for (const int thread : threads) urgent_pins.insert(pins[std::to_string(thread)]);
  }
  for (const XmlElement* pin : urgent_pins) {
    SS_ASSIGN_OR_RETURN(const auto cpus, PinnedCpus(domain, pin));
    helpers.emplace("iothread", cpus);
  }
  return helpers;
}

}  // namespace slotshift
