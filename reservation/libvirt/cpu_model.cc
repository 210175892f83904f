#include "reservation/libvirt/cpu_model.h"

#include <sys/utsname.h>

#include <algorithm>
#include <array>

#include "absl/strings/str_cat.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

// How the names of the models without the timer begin, by libvirt's cpu_map. KVM emulates it on
// every host, so the modes that follow the host's CPU have it.
constexpr std::array kModelsWithoutTimer = {
    "486",  "athlon",  "conroe",  "core2duo", "coreduo", "cpu64",  "dhyana", "epyc",    "kvm",
    "n270", "nehalem", "opteron", "penryn",   "pentium", "phenom", "qemu",   "westmere"};

bool IsX86Kvm(const DomainXml& domain) {
  const XmlElement* type = domain.First("os", "type");
  // libvirt takes the host's, unless the domain names one.
  utsname host{};
  uname(&host);
  const std::string arch =
      type == nullptr ? host.machine : type->Attribute("arch").value_or(host.machine);
  return domain.root.Attribute("type") == "kvm" && (arch == "x86_64" || arch == "i686");
}

// The cause and its fix, or nothing if the CPU has the timer.
std::optional<std::string> WhyNoTimer(const XmlElement& cpu) {
  for (const XmlElement* feature : cpu.Children("feature")) {
    if (feature->Attribute("name") != "tsc-deadline") continue;
    const std::string policy = feature->Attribute("policy").value_or("require");
    if (policy != "disable" && policy != "forbid") return std::nullopt;
    return "remove the <feature> that turns tsc-deadline off";
  }
  if (cpu.Attribute("mode").value_or("custom") != "custom") return std::nullopt;
  const XmlElement* model = cpu.Child("model");
  const std::string name = model == nullptr ? "qemu64" : model->text;
  if (std::ranges::none_of(kModelsWithoutTimer,
                           [&](const char* start) { return Folded(name).starts_with(start); })) {
    return std::nullopt;
  }
  return absl::StrCat(R"(use <cpu mode="host-model"/> in place of the model )", Quoted(name),
                      model == nullptr ? " (QEMU's default)" : "",
                      R"(, or add <feature policy="require" name="tsc-deadline"/> to it)");
}

}  // namespace

std::optional<std::string> WarnOfMissingDeadlineTimer(const DomainXml& domain) {
  if (!IsX86Kvm(domain)) return std::nullopt;
  const XmlElement none;
  const XmlElement* cpu = domain.root.Child("cpu");
  const std::optional<std::string> fix = WhyNoTimer(cpu == nullptr ? none : *cpu);
  if (!fix) return std::nullopt;
  return "the guest's CPU has no TSC-deadline timer, so the guest may fall back to the PIT, whose "
         "ticks cost more, and under the deadline engine can come far later than its latency; " +
         *fix;
}

}  // namespace slotshift
