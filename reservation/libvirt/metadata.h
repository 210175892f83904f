// The <reservation> element of a domain's metadata.
#pragma once

#include <map>

#include "absl/status/statusor.h"
#include "reservation/libvirt/domain_xml.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

// What one element asks for, on top of what it inherits.
struct MetadataEntry {
  const XmlElement* element = nullptr;
  v1::VcpuRequest request;
};

struct Metadata {
  MetadataEntry every_vcpu;
  std::map<int, MetadataEntry> overrides;

  const MetadataEntry& For(int vcpu) const;
};

// The element, or null if the domain has none. What looks like a failed attempt at one, such as a
// mistyped namespace, is an error: the VM would start without its promise.
absl::StatusOr<const XmlElement*> FindReservation(const DomainXml& domain);

// Reads the element of a domain that can have `vcpu_count` vCPUs.
absl::StatusOr<Metadata> ReadMetadata(const DomainXml& domain, const XmlElement& reservation,
                                      int vcpu_count);

}  // namespace slotshift
