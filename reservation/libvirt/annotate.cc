#include "reservation/libvirt/annotate.h"

#include <algorithm>
#include <set>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/libvirt/cpu_tuning.h"
#include "reservation/libvirt/domain_xml.h"
#include "reservation/libvirt/vm_request.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

std::string DeclaringUtf8(std::string xml) {
  const absl::string_view name = DeclaredEncoding(xml);
  if (!name.empty() && !absl::EqualsIgnoreCase(name, "UTF-8")) {
    xml.replace(name.data() - xml.data(), name.size(), "UTF-8");
  }
  return xml;
}

// Edits go from the back of the text to its front, so that the offsets still to be used hold.
class Annotator {
 public:
  Annotator(absl::string_view xml, std::string reservation)
      : xml_(xml), reservation_(std::move(reservation)) {}

  std::string Annotate(const XmlElement& root) && {
    if (const XmlElement* metadata = root.Child("metadata")) {
      if (!ReplaceIn(*metadata)) AddTo(*metadata);
    } else {
      AddMetadata(root);
    }
    return DeclaringUtf8(std::move(xml_));
  }

 private:
  // The line break and indentation before an element, or nothing if it does not start its line.
  std::string BreakBefore(const XmlElement& element) const {
    const size_t last = xml_.find_last_not_of(" \t", element.begin - 1);
    return xml_[last] == '\n' ? xml_.substr(last, element.begin - last) : "";
  }

  // The same, one level deeper than a child of the root.
  static std::string Deeper(const std::string& line_break) {
    return line_break.empty() ? "" : line_break + line_break.substr(1);
  }

  bool ReplaceIn(const XmlElement& metadata) {
    bool replaced = false;
    for (auto old = metadata.children.rbegin(); old != metadata.children.rend(); ++old) {
      if (old->uri != kMetadataUri) continue;
      const size_t begin = old->begin - (replaced ? BreakBefore(*old).size() : 0);
      xml_.replace(begin, old->end - begin, replaced ? "" : reservation_);
      replaced = true;
    }
    return replaced;
  }

  void AddTo(const XmlElement& metadata) {
    const std::string outer = BreakBefore(metadata);
    if (!metadata.children.empty()) {
      const XmlElement& last = metadata.children.back();
      xml_.insert(last.end, BreakBefore(last) + reservation_);
    } else if (metadata.content_begin == metadata.end) {
      xml_.replace(metadata.end - 2, 2,
                   absl::StrCat(">", Deeper(outer), reservation_, outer, "</metadata>"));
    } else {
      xml_.insert(metadata.content_begin, Deeper(outer) + reservation_);
    }
  }

  // Where libvirt itself puts it: after the elements that describe the domain.
  void AddMetadata(const XmlElement& root) {
    const XmlElement* before = root.Child("name");
    for (const char* name : {"uuid", "genid", "title", "description"}) {
      const XmlElement* element = root.Child(name);
      if (element != nullptr && element->end > before->end) before = element;
    }
    const std::string outer = BreakBefore(*before);
    xml_.insert(before->end, absl::StrCat(outer, "<metadata>", Deeper(outer), reservation_, outer,
                                          "</metadata>"));
  }

  std::string xml_;
  std::string reservation_;
};

// What its own attributes ask for. A fault in them shows when the result is read.
v1::VcpuRequest StatedIn(const XmlElement& element) {
  v1::VcpuRequest stated;
  for (const XmlAttribute& each : element.attributes) {
    SetAttribute(each.name, each.value, stated).IgnoreError();
  }
  return stated;
}

bool HasShare(const v1::VcpuRequest& vcpu) {
  return (vcpu.utilization_ppm() | vcpu.latency_us() | vcpu.budget_us() | vcpu.period_us() |
          vcpu.deadline_us()) != 0;
}

// The attributes that are named, and those that cannot stand beside them.
absl::StatusOr<std::set<std::string>> Superseded(
    const XmlElement& reservation, const std::map<std::string, std::string>& changes) {
  std::set<std::string> names;
  v1::VcpuRequest named;
  for (const auto& [name, value] : changes) {
    names.insert(name);
    SS_RETURN_IF_ERROR(SetAttribute(name, value, named));
  }
  if (HasShare(named) && !HasShare(StatedIn(reservation))) names.insert("class");
  const bool a_child_is_periodic = std::ranges::any_of(reservation.children, [](const auto& child) {
    return StatedIn(child).vcpu_class() == v1::VCPU_CLASS_PERIODIC;
  });
  const bool shareless = !IsPeriodic(named) && !a_child_is_periodic;
  if (shareless || (named.budget_us() | named.period_us()) != 0) {
    names.insert({"utilization", "latency"});
  }
  if (shareless || (named.utilization_ppm() | named.latency_us()) != 0) {
    names.insert({"budget", "period", "deadline"});
  }
  if (shareless && !HasBudget(named)) names.insert("wakeup");
  return names;
}

// Takes a well-formed start tag. An attribute that it has keeps its place.
std::string WithAttributes(absl::string_view tag, std::map<std::string, std::string> changes,
                           const std::set<std::string>& superseded) {
  size_t at = tag.find_first_of(" \t\n/>");
  std::string result(tag.substr(0, at));
  for (size_t quote = 0; (quote = tag.find_first_of("\"'", at)) != absl::string_view::npos;) {
    const absl::string_view attribute = tag.substr(at, tag.find(tag[quote], quote + 1) + 1 - at);
    const std::string spelt = Folded(attribute.substr(0, attribute.find('=')));
    const std::string name = spelt.starts_with("xmlns") ? spelt : spelt.substr(spelt.find(':') + 1);
    if (const auto change = changes.extract(name)) {
      absl::StrAppend(&result, tag.substr(at, quote + 1 - at), Trimmed(change.mapped()),
                      tag.substr(quote, 1));
    } else if (!superseded.contains(name)) {
      absl::StrAppend(&result, attribute);
    }
    at += attribute.size();
  }
  for (const auto& [name, value] : changes) {
    absl::StrAppend(&result, " ", name, "=\"", Trimmed(value), "\"");
  }
  return absl::StrCat(result, tag.substr(at));
}

// Comments and spacing between the tags stay.
// NOLINTNEXTLINE(misc-no-recursion): ParseXml bounds the depth.
std::string WithoutNamespaces(absl::string_view xml, const XmlElement& element) {
  std::string bare = "<" + element.name;
  for (const XmlAttribute& each : element.attributes) {
    absl::StrAppend(
        &bare, " ", each.name, "=\"",
        absl::StrReplaceAll(each.value, {{"&", "&amp;"}, {"<", "&lt;"}, {"\"", "&quot;"}}), "\"");
  }
  if (element.content_begin == element.end) return bare + "/>";
  bare += ">";
  size_t at = element.content_begin;
  for (const XmlElement& child : element.children) {
    absl::StrAppend(&bare, xml.substr(at, child.begin - at), WithoutNamespaces(xml, child));
    at = child.end;
  }
  const size_t end_tag = xml.rfind('<', element.end - 1);
  return absl::StrCat(bare, xml.substr(at, end_tag - at), "</", element.name, ">");
}

}  // namespace

absl::StatusOr<std::string> BareReservation(absl::string_view xml) {
  SS_ASSIGN_OR_RETURN(const DomainXml domain, DomainXml::Parse(xml, ""));
  SS_ASSIGN_OR_RETURN(const XmlElement* reservation, FindReservation(domain));
  return reservation == nullptr ? "" : WithoutNamespaces(xml, *reservation);
}

absl::StatusOr<std::string> WithBareReservation(absl::string_view xml, absl::string_view bare) {
  SS_ASSIGN_OR_RETURN(const DomainXml domain, DomainXml::Parse(xml, ""));
  const size_t name_end = bare.find_first_of(" />");
  return Annotator(xml, absl::StrCat(bare.substr(0, name_end), " xmlns=\"", kMetadataUri, "\"",
                                     bare.substr(name_end)))
      .Annotate(domain.root);
}

absl::StatusOr<std::string> AmendReservation(absl::string_view xml, absl::string_view source,
                                             const std::map<std::string, std::string>& changes,
                                             const std::set<std::string>& removed) {
  SS_ASSIGN_OR_RETURN(const DomainXml domain, DomainXml::Parse(xml, source));
  SS_ASSIGN_OR_RETURN(const XmlElement* old, FindReservation(domain));
  if (old == nullptr) return domain.Error(domain.root, "it has no reservation to change");
  SS_ASSIGN_OR_RETURN(std::set<std::string> superseded, Superseded(*old, changes));
  superseded.insert(removed.begin(), removed.end());
  const absl::string_view tag = xml.substr(old->begin, old->content_begin - old->begin);
  return DeclaringUtf8(absl::StrCat(xml.substr(0, old->begin),
                                    WithAttributes(tag, changes, superseded),
                                    xml.substr(old->content_begin)));
}

absl::StatusOr<std::string> AnnotateDomain(absl::string_view xml, absl::string_view source,
                                           const v1::VcpuRequest& every_vcpu) {
  SS_ASSIGN_OR_RETURN(const DomainXml domain, DomainXml::Parse(xml, source));
  // On the text as it was given, so that errors name its lines.
  SS_ASSIGN_OR_RETURN(const VcpuIds ids, ReadVcpuIds(domain));
  v1::VmRequest vm;
  SS_RETURN_IF_ERROR(
      AddVcpus(domain, ids, {.every_vcpu = {&domain.root, every_vcpu}, .overrides = {}}, vm));
  SS_RETURN_IF_ERROR(ExplainTuning(domain, vm).status());
  return Annotator(xml, absl::StrCat("<ss:reservation xmlns:ss=\"", kMetadataUri, "\" ",
                                     FormatAttributes(every_vcpu), "/>"))
      .Annotate(domain.root);
}

}  // namespace slotshift
