#include "reservation/libvirt/dedicated_settings.h"

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace slotshift {
namespace {

constexpr char kQemuUri[] = "http://libvirt.org/schemas/domain/qemu/1.0";
constexpr char kHint[] = "kvm-hint-dedicated";

bool MeansOn(absl::string_view value) {
  return value == "on" || value == "yes" || value == "true" || value == "y";
}

// Follows one switch through QEMU's "a,b=on,+c", in which the last word on it holds.
void Follow(absl::string_view name, absl::string_view options, bool& is_on) {
  for (absl::string_view option : absl::StrSplit(options, ',')) {
    const bool negated = absl::ConsumePrefix(&option, "-") || absl::ConsumePrefix(&option, "no");
    absl::ConsumePrefix(&option, "+");
    if (!absl::ConsumePrefix(&option, name)) continue;
    if (option.empty()) is_on = !negated;
    if (absl::ConsumePrefix(&option, "=")) is_on = MeansOn(option);
  }
}

// -global takes "DRIVER.PROPERTY=VALUE", or "driver=DRIVER,property=PROPERTY,value=VALUE".
std::string GlobalProperty(absl::string_view argument) {
  std::string property(argument.substr(argument.find('.') + 1));
  std::string value;
  for (absl::string_view option : absl::StrSplit(argument, ',')) {
    if (absl::ConsumePrefix(&option, "property=")) property = std::string(option);
    if (absl::ConsumePrefix(&option, "value=")) value = "=" + std::string(option);
  }
  return property + value;
}

}  // namespace

std::string FindDedicatedSetting(const std::vector<std::string>& qemu_arguments) {
  bool manages_power = false;
  bool hinted = false;
  for (size_t i = 1; i < qemu_arguments.size(); ++i) {
    absl::string_view flag = qemu_arguments[i - 1];
    if (flag.substr(0, 2) == "--") flag.remove_prefix(1);
    const std::string value = absl::StrReplaceAll(qemu_arguments[i], {{"_", "-"}});
    if (flag == "-overcommit") Follow("cpu-pm", value, manages_power);
    if (flag == "-cpu") Follow(kHint, value, hinted);
    if (flag == "-global") Follow(kHint, GlobalProperty(value), hinted);
  }
  if (manages_power) return "-overcommit cpu-pm=on";
  return hinted ? kHint : "";
}

std::vector<const XmlElement*> QemuArguments(const DomainXml& domain) {
  std::vector<const XmlElement*> arguments;
  for (const XmlElement& element : domain.root.children) {
    if (element.uri != kQemuUri || element.name != "commandline") continue;
    for (const XmlElement& child : element.children) {
      if (child.name == "arg") arguments.push_back(&child);
    }
  }
  return arguments;
}

std::string FindDedicatedSetting(const DomainXml& domain) {
  std::vector<std::string> arguments;
  for (const XmlElement* argument : QemuArguments(domain)) {
    arguments.push_back(argument->Attribute("value").value_or(""));
  }
  bool hinted = false;
  for (const XmlElement* kvm : domain.All("features", "kvm")) {
    for (const XmlElement* hint : kvm->Children("hint-dedicated")) {
      hinted = hint->Attribute("state") == "on";
    }
  }
  return hinted ? "<hint-dedicated>" : FindDedicatedSetting(arguments);
}

absl::Status RefuseDedicatedSetting(const std::string& setting) {
  return absl::FailedPreconditionError(
      setting +
      " is for a core of the guest's own: the guest stops halting, spends its budget while idle, "
      "and wakes late; remove that setting");
}

}  // namespace slotshift
