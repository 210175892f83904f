#include "reservation/libvirt/conversion.h"

#include <algorithm>
#include <array>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/cpu_tuning.h"
#include "reservation/libvirt/dedicated_settings.h"
#include "reservation/libvirt/domain_xml.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr std::array kPinsAndLimits = {"vcpupin", "emulatorpin", "iothreadpin",  "vcpusched",
                                       "quota",   "period",      "global_quota", "global_period"};

bool IsForDedicatedCores(const XmlElement& setting) {
  if (!setting.uri.empty()) return false;
  if (setting.name == "emulatorsched" || setting.name == "iothreadsched")
    return IsRealTime(setting);
  return std::ranges::count(kPinsAndLimits, setting.name) != 0;
}

// QEMU's "a,b=on" without the options that keep a guest from halting.
std::string WithoutDedicatedOptions(const std::string& flag, const std::string& argument) {
  if (flag.ends_with("-global")) return "";
  std::vector<std::string> options = absl::StrSplit(argument, ',');
  std::erase_if(options, [&](const std::string& option) {
    return !FindDedicatedSetting(std::vector{flag, option}).empty();
  });
  return absl::StrJoin(options, ",");
}

class Converter {
 public:
  explicit Converter(absl::string_view xml) : xml_(xml) {}

  Conversion Convert(const DomainXml& domain) && {
    if (const XmlElement* vcpu = domain.root.Child("vcpu")) RemoveCpuset(*vcpu);
    for (const XmlElement* tuning : domain.root.Children("cputune")) {
      RemoveChildren(*tuning, IsForDedicatedCores);
    }
    for (const XmlElement* kvm : domain.All("features", "kvm")) {
      RemoveChildren(*kvm, [](const XmlElement& hint) {
        return hint.name == "hint-dedicated" && hint.Attribute("state") == "on";
      });
    }
    ConvertQemuArguments(QemuArguments(domain));
    return Edited();
  }

 private:
  struct Edit {
    size_t end;
    std::string text;
    // Empty if it only tidies up.
    std::string change;
  };

  absl::string_view Between(size_t begin, size_t end) const {
    return xml_.substr(begin, end - begin);
  }

  std::string Change(const XmlElement& element, absl::string_view what,
                     absl::string_view text) const {
    // The element has the line on which its start tag ends.
    const size_t line =
        element.line - std::ranges::count(Between(element.begin, element.content_begin), '\n');
    std::string on_one_line = absl::StrReplaceAll(text, {{"\n", " "}});
    absl::RemoveExtraAsciiWhitespace(&on_one_line);
    return absl::StrCat("line ", line, ": ", what, " ", Printable(on_one_line));
  }

  // With its line, if it has that to itself.
  void Remove(const XmlElement& element, bool is_change = true) {
    const size_t before = xml_.find_last_not_of(" \t", element.begin - 1);
    const size_t after = xml_.find_first_not_of(" \t", element.end);
    const bool alone = xml_[before] == '\n' && xml_[after] == '\n';
    edits_[alone ? before + 1 : element.begin] = {
        alone ? after + 1 : element.end, "",
        is_change ? Change(element, "removed", Between(element.begin, element.end)) : ""};
  }

  // The parent goes too, unless it has anything else, such as a comment.
  template <typename Test>
  void RemoveChildren(const XmlElement& parent, Test is_unwanted) {
    size_t tags_left = std::ranges::count(Between(parent.begin, parent.end), '<');
    for (const XmlElement& child : parent.children) {
      if (!is_unwanted(child)) continue;
      Remove(child);
      tags_left -= std::ranges::count(Between(child.begin, child.end), '<');
    }
    if (tags_left == 2 && !parent.children.empty()) Remove(parent, /*is_change=*/false);
  }

  // Returns where the attribute begins, with the space before it, and where its value does and
  // ends. The element has it.
  std::array<size_t, 3> FindAttribute(const XmlElement& element, absl::string_view name) const {
    for (size_t at = xml_.find_first_of(" \t\n", element.begin);;) {
      const size_t quote = xml_.find_first_of("\"'", at);
      const size_t end = xml_.find(xml_[quote], quote + 1);
      if (absl::StripAsciiWhitespace(Between(at, xml_.find('=', at))) == name) {
        return {at, quote + 1, end};
      }
      at = end + 1;
    }
  }

  void RemoveCpuset(const XmlElement& vcpu) {
    if (!vcpu.Attribute("cpuset")) return;
    const auto [begin, value, end] = FindAttribute(vcpu, "cpuset");
    edits_[begin] = {end + 1, "", Change(vcpu, "removed from <vcpu>", Between(begin, end + 1))};
  }

  void ConvertQemuArguments(const std::vector<const XmlElement*>& arguments) {
    for (size_t i = 1; i < arguments.size(); ++i) {
      const XmlElement& argument = *arguments[i];
      const std::string flag = arguments[i - 1]->Attribute("value").value_or("");
      if (FindDedicatedSetting(std::vector{flag, argument.Attribute("value").value_or("")}).empty())
        continue;
      const auto [begin, value, end] = FindAttribute(argument, "value");
      const std::string rest = WithoutDedicatedOptions(flag, std::string(Between(value, end)));
      if (rest.empty()) {
        Remove(*arguments[i - 1]);
        Remove(argument);
      } else {
        edits_[value] = {end, rest,
                         Change(argument, "changed",
                                absl::StrCat(flag, " ", Between(value, end), " to ", rest))};
      }
    }
  }

  Conversion Edited() const {
    Conversion result;
    size_t done = 0;
    for (const auto& [begin, edit] : edits_) {
      if (!edit.change.empty()) result.changes.push_back(edit.change);
      // It lies within its parent.
      if (begin < done) continue;
      const std::string text = absl::StrCat(Between(done, begin), edit.text);
      result.xml += text;
      result.xml_by_old_lines += text;
      result.xml_by_old_lines.append(std::ranges::count(Between(begin, edit.end), '\n'), '\n');
      done = edit.end;
    }
    absl::StrAppend(&result.xml, xml_.substr(done));
    absl::StrAppend(&result.xml_by_old_lines, xml_.substr(done));
    return result;
  }

  const absl::string_view xml_;
  // By where each begins.
  std::map<size_t, Edit> edits_;
};

}  // namespace

absl::StatusOr<Conversion> ConvertDomain(absl::string_view xml, absl::string_view source) {
  SS_ASSIGN_OR_RETURN(const DomainXml domain, DomainXml::Parse(xml, source));
  return Converter(xml).Convert(domain);
}

}  // namespace slotshift
