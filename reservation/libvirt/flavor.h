// The extra specs of the flavor that OpenStack's Nova names in a domain's metadata. See
// docs/integrations/openstack.md.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "reservation/libvirt/domain_xml.h"

namespace slotshift {

struct FlavorSpecs {
  // For messages: `the slotshift: extra specs of the flavor "plc"`.
  std::string label;
  // The <extraSpec> elements that are ours, or failed attempts at that.
  std::vector<const XmlElement*> specs;
  // Nova's own hw:cpu_realtime_mask, or null.
  const XmlElement* mask = nullptr;
};

FlavorSpecs FindFlavorSpecs(const DomainXml& domain);

// The <reservation> that says the same, so that both are read by one set of rules. There has to be
// a spec.
absl::StatusOr<XmlElement> AsReservation(const DomainXml& domain, const FlavorSpecs& flavor);

// The vCPUs, of so many, that the real-time mask leaves out. None if there is no mask.
absl::StatusOr<std::set<int>> MaskedVcpus(const DomainXml& domain, const FlavorSpecs& flavor,
                                          int vcpu_count);

}  // namespace slotshift
