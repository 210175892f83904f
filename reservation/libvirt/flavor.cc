#include "reservation/libvirt/flavor.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/cpu_tuning.h"
#include "reservation/libvirt/spec_names.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

// A version follows, which Nova raises when it adds to its metadata.
constexpr char kNovaUriStart[] = "http://openstack.org/xmlns/libvirt/nova/";

std::vector<const XmlElement*> NovaChildren(const std::vector<const XmlElement*>& parents,
                                            absl::string_view name) {
  std::vector<const XmlElement*> found;
  for (const XmlElement* parent : parents) {
    for (const XmlElement& child : parent->children) {
      if (child.name == name && child.uri.starts_with(kNovaUriStart)) found.push_back(&child);
    }
  }
  return found;
}

std::string SpecName(const XmlElement& spec) { return spec.Attribute("name").value_or(""); }

}  // namespace

FlavorSpecs FindFlavorSpecs(const DomainXml& domain) {
  FlavorSpecs found;
  // libvirt drops any further <metadata>.
  const XmlElement* metadata = domain.root.Child("metadata");
  if (metadata == nullptr) return found;
  const auto instances = NovaChildren({metadata}, "instance");
  for (const XmlElement* flavor : NovaChildren(instances, "flavor")) {
    for (const XmlElement* spec : NovaChildren(NovaChildren({flavor}, "extraSpecs"), "extraSpec")) {
      if (SpecName(*spec) == "hw:cpu_realtime_mask") found.mask = spec;
      if (!IsSpecForUs(Folded(SpecName(*spec)))) continue;
      found.specs.push_back(spec);
      found.label = absl::StrCat("the slotshift: extra specs of the flavor ",
                                 Quoted(flavor->Attribute("name").value_or("")));
    }
  }
  return found;
}

absl::StatusOr<XmlElement> AsReservation(const DomainXml& domain, const FlavorSpecs& flavor) {
  XmlElement reservation;
  reservation.uri = kMetadataUri;
  reservation.name = "reservation";
  reservation.line = flavor.specs.front()->line;
  const std::string prefix = std::string(kSpecScope) + ":";
  for (const XmlElement* spec : flavor.specs) {
    const std::string name = Folded(SpecName(*spec));
    if (!name.starts_with(prefix)) {
      return domain.Error(*spec, absl::StrCat(Quoted(SpecName(*spec)),
                                              " is unknown; write the scope and then the "
                                              "attribute, as in \"slotshift:latency\""));
    }
    reservation.attributes.push_back(
        {.uri = "", .name = name.substr(prefix.size()), .value = spec->text});
  }
  return reservation;
}

absl::StatusOr<std::set<int>> MaskedVcpus(const DomainXml& domain, const FlavorSpecs& flavor,
                                          int vcpu_count) {
  // Nova writes the mask in force as <vcpusched>. An image's takes the place of the flavor's.
  SS_ASSIGN_OR_RETURN(std::set<int> real_time, FindRealTimeVcpus(domain));
  if (real_time.empty() && flavor.mask != nullptr) {
    const absl::string_view mask = Trimmed(flavor.mask->text);
    // To Nova the order means nothing, and a mask that starts with "^" takes from all vCPUs.
    std::vector<std::string> items = absl::StrSplit(mask, ',');
    std::stable_partition(items.begin(), items.end(),
                          [](const auto& item) { return !absl::StrContains(item, '^'); });
    if (absl::StartsWith(mask, "^"))
      items.insert(items.begin(), absl::StrCat("0-", vcpu_count - 1));
    const std::vector<int> ids =
        ParseCpuList(absl::StrJoin(items, ",")).value_or(std::vector<int>());
    if (ids.empty() || ids.back() >= vcpu_count) {
      return domain.Error(*flavor.mask, absl::StrCat("hw:cpu_realtime_mask is ", Quoted(mask),
                                                     "; name some of its vCPUs, as in 1-3 or ^0"));
    }
    real_time.insert(ids.begin(), ids.end());
  }
  std::set<int> masked;
  for (int id = 0; id < vcpu_count && !real_time.empty(); ++id) {
    if (!real_time.contains(id)) masked.insert(id);
  }
  return masked;
}

}  // namespace slotshift
