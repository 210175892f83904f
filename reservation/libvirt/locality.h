// Where on the host a domain has its memory and its part of the caches.
#pragma once

#include "absl/status/status.h"
#include "reservation/libvirt/domain_xml.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

// Gives each vCPU the nodes that <numatune> names for its cell of the guest, or else for the guest.
absl::Status ApplyNumaNodes(const DomainXml& domain, v1::VmRequest& vm);

// Gives each vCPU the caches on which <cachetune> and <memorytune> set something aside for it.
absl::Status ApplyCaches(const DomainXml& domain, v1::VmRequest& vm);

}  // namespace slotshift
