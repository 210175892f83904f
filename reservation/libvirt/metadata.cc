#include "reservation/libvirt/metadata.h"

#include <algorithm>
#include <set>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

bool HasAny(const XmlElement& element, std::initializer_list<absl::string_view> names) {
  return std::ranges::any_of(element.attributes, [&](const XmlAttribute& each) {
    return std::ranges::count(names, Folded(each.name)) != 0;
  });
}

bool AsksForShare(const XmlElement& element) {
  return HasAny(element, {"utilization", "latency", "budget", "period", "deadline"});
}

// Ours, or a failed attempt at it. Another tool's namespace is left alone, whatever it holds.
bool LooksLikeOurs(const XmlElement& element) {
  if (absl::StrContains(Folded(element.uri), "slotshift")) return true;
  if (Folded(element.name) != "reservation") return false;
  return element.uri.empty() ? AsksForShare(element)
                             : ClosestWord(element.uri, {kMetadataUri}) != nullptr;
}

void CollectLookalikes(const XmlElement& parent, std::vector<const XmlElement*>& found) {
  std::vector<const XmlElement*> waiting = {&parent};
  for (size_t next = 0; next < waiting.size(); ++next) {
    for (const XmlElement& child : waiting[next]->children) {
      (LooksLikeOurs(child) ? found : waiting).push_back(&child);
    }
  }
}

absl::StatusOr<MetadataEntry> ReadEntry(const DomainXml& domain, const XmlElement& element,
                                        const MetadataEntry* parent, absl::string_view label) {
  const auto error = [&](absl::string_view problem) {
    return domain.Error(element, absl::StrCat(label, problem));
  };
  if (!Trimmed(element.text).empty()) {
    return error(absl::StrCat("the text ", Quoted(Trimmed(element.text)), " inside <", element.name,
                              "> means nothing; write attributes, such as utilization=\"20%\""));
  }
  MetadataEntry entry = parent == nullptr ? MetadataEntry() : *parent;
  entry.element = &element;
  // A child that states its share in the other form inherits none of it.
  const bool inherits_budget = (entry.request.budget_us() | entry.request.period_us()) != 0;
  if (inherits_budget ? HasAny(element, {"utilization", "latency"})
                      : HasAny(element, {"budget", "period"})) {
    ClearShare(entry.request);
  }
  std::set<std::string> seen;
  for (const XmlAttribute& attribute : element.attributes) {
    if (!attribute.uri.empty() && attribute.uri != kMetadataUri) {
      return error(absl::StrCat("the attribute ", Quoted(attribute.name),
                                " is in a foreign namespace; remove it, or its prefix"));
    }
    if (!seen.insert(Folded(attribute.name)).second) {
      return error(
          absl::StrCat("the attribute ", Quoted(attribute.name), " is repeated; keep one"));
    }
    if (parent != nullptr && attribute.name == "id") continue;
    const absl::Status set = SetAttribute(attribute.name, attribute.value, entry.request);
    if (!set.ok()) return error(set.message());
  }
  // Like the share, the root's wakeup passes only to the classes that use it.
  if (!HasBudget(entry.request) && !seen.contains("wakeup")) entry.request.clear_wakeup();
  return entry;
}

absl::Status UnknownElement(const DomainXml& domain, const XmlElement& element) {
  return domain.Error(element,
                      absl::StrCat("the element ", Quoted(element.name),
                                   " is unknown here; <reservation> holds only empty <vcpu "
                                   "id=\"N\"> elements of its own namespace"));
}

absl::Status UnusedShare(const DomainXml& domain, const MetadataEntry& entry) {
  return domain.Error(*entry.element,
                      absl::StrCat("class=\"", ClassName(entry.request.vcpu_class()),
                                   "\" promises no utilization or latency, nor a budget; remove "
                                   "them, or use class=\"periodic\""));
}

}  // namespace

const MetadataEntry& Metadata::For(int vcpu) const {
  const auto found = overrides.find(vcpu);
  return found == overrides.end() ? every_vcpu : found->second;
}

absl::StatusOr<const XmlElement*> FindReservation(const DomainXml& domain) {
  std::vector<const XmlElement*> found;
  CollectLookalikes(domain.root, found);
  const XmlElement* metadata = domain.root.Child("metadata");
  for (const XmlElement* element : found) {
    if (element->uri != kMetadataUri) {
      return domain.Error(*element,
                          absl::StrCat("the element ", Quoted(element->name), " has the namespace ",
                                       Quoted(element->uri), "; write <ss:reservation xmlns:ss=\"",
                                       kMetadataUri, "\" ...>"));
    }
    if (Folded(element->name) != "reservation") {
      return domain.Error(*element, absl::StrCat("the element ", Quoted(element->name),
                                                 " is unknown here; use <reservation>"));
    }
    if (metadata == nullptr ||
        std::none_of(metadata->children.begin(), metadata->children.end(),
                     [&](const XmlElement& child) { return &child == element; })) {
      return domain.Error(*element,
                          "<reservation> has no effect here; put it directly inside the domain's "
                          "one <metadata>");
    }
  }
  if (found.size() > 1) {
    return domain.Error(*found[1],
                        "there is a second <reservation>, which libvirt would drop; keep one, with "
                        "a <vcpu> child for each vCPU that differs");
  }
  return found.empty() ? nullptr : found.front();
}

absl::StatusOr<Metadata> ReadMetadata(const DomainXml& domain, const XmlElement& reservation,
                                      int vcpu_count) {
  Metadata metadata;
  SS_ASSIGN_OR_RETURN(metadata.every_vcpu, ReadEntry(domain, reservation, nullptr, ""));
  bool any_periodic = IsPeriodic(metadata.every_vcpu.request);
  for (const XmlElement& child : reservation.children) {
    if (Folded(child.name) != "vcpu" || (!child.uri.empty() && child.uri != kMetadataUri)) {
      return UnknownElement(domain, child);
    }
    if (!child.children.empty()) return UnknownElement(domain, child.children.front());
    SS_ASSIGN_OR_RETURN(const int id, domain.Integer(child, "id", 0, vcpu_count - 1));
    SS_ASSIGN_OR_RETURN(const MetadataEntry entry, ReadEntry(domain, child, &metadata.every_vcpu,
                                                             absl::StrCat("vCPU ", id, ": ")));
    if (!IsPeriodic(entry.request) && AsksForShare(child)) return UnusedShare(domain, entry);
    any_periodic = any_periodic || IsPeriodic(entry.request);
    if (!metadata.overrides.emplace(id, entry).second) {
      return domain.Error(child, absl::StrCat("<vcpu> id=\"", id, "\" is repeated; keep one"));
    }
  }
  if (!any_periodic && AsksForShare(reservation)) return UnusedShare(domain, metadata.every_vcpu);
  return metadata;
}

}  // namespace slotshift
