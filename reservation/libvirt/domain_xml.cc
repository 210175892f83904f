#include "reservation/libvirt/domain_xml.h"

#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/text_file.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

template <typename Parser>
auto ParsePart(const DomainXml& domain, const XmlElement& element, absl::string_view attribute,
               Parser parse) -> decltype(parse("")) {
  const std::optional<std::string> text =
      attribute.empty() ? element.text : element.Attribute(attribute);
  const std::string tag = absl::StrCat("<", element.name, "> ");
  if (!text) return domain.Error(element, absl::StrCat(tag, "lacks its ", attribute, "; add it"));
  auto value = parse(*text);
  if (value.ok()) return value;
  return domain.Error(element, absl::StrCat(tag, attribute, attribute.empty() ? "" : "=",
                                            value.status().message()));
}

}  // namespace

absl::StatusOr<DomainXml> DomainXml::Parse(absl::string_view xml, absl::string_view source) {
  const absl::string_view label = source.empty() ? "domain XML" : source;
  SS_ASSIGN_OR_RETURN(XmlElement root, ParseXml(xml, label));
  if (root.name != "domain" || !root.uri.empty()) {
    return ErrorAt(label, root.line,
                   absl::StrCat("the root element ", Quoted(root.name),
                                " is not libvirt's <domain>; give what `virsh dumpxml` prints"));
  }
  const XmlElement* name = root.Child("name");
  if (name == nullptr || Trimmed(name->text).empty()) {
    return ErrorAt(label, root.line, "the domain has no <name>; add one");
  }
  // Untrimmed, because libvirt keeps a name's spaces.
  std::string text = name->text;
  return DomainXml{.root = std::move(root), .name = std::move(text), .source = std::string(source)};
}

absl::Status DomainXml::Error(const XmlElement& where, absl::string_view problem) const {
  const std::string message = absl::StrCat("domain ", Quoted(name), ": ", problem);
  return source.empty() ? absl::InvalidArgumentError(message)
                        : ErrorAt(source, where.line, message);
}

std::vector<const XmlElement*> DomainXml::All(absl::string_view parent,
                                              absl::string_view child) const {
  std::vector<const XmlElement*> found;
  for (const XmlElement* each : root.Children(parent)) {
    const std::vector<const XmlElement*> children = each->Children(child);
    found.insert(found.end(), children.begin(), children.end());
  }
  return found;
}

const XmlElement* DomainXml::First(absl::string_view parent, absl::string_view child) const {
  const std::vector<const XmlElement*> found = All(parent, child);
  return found.empty() ? nullptr : found.front();
}

absl::Status DomainXml::CheckRepeats() const {
  const auto repeated = [&](const XmlElement& element, absl::string_view subject) {
    return Error(element, absl::StrCat("there is a second <", element.name, ">", subject,
                                       ", which libvirt refuses; keep one"));
  };
  for (const auto& found : {root.Children("numatune"), root.Children("resource"),
                            All("cputune", "emulatorpin"), All("cputune", "emulatorsched")}) {
    if (found.size() > 1) return repeated(*found[1], "");
  }
  for (const auto& [child, key] : {std::pair("vcpupin", "vcpu"),
                                   {"vcpusched", "vcpus"},
                                   {"iothreadpin", "iothread"},
                                   {"iothreadsched", "iothreads"}}) {
    std::set<int> seen;
    for (const XmlElement* element : All("cputune", child)) {
      SS_ASSIGN_OR_RETURN(const std::vector<int> ids, CpuList(*element, key));
      for (const int id : ids) {
        if (!seen.insert(id).second) return repeated(*element, absl::StrCat(" for thread ", id));
      }
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<int64_t> DomainXml::Integer(const XmlElement& element, absl::string_view attribute,
                                           int64_t least, int64_t most) const {
  return ParsePart(*this, element, attribute,
                   [&](absl::string_view text) { return ParseInteger(text, least, most); });
}

absl::StatusOr<std::vector<int>> DomainXml::CpuList(const XmlElement& element,
                                                    absl::string_view attribute) const {
  return ParsePart(*this, element, attribute, ParseCpuList);
}

}  // namespace slotshift
