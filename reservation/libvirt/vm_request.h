// A domain's vCPUs, and the request that a reservation makes for them.
#pragma once

#include <set>

#include "absl/status/statusor.h"
#include "reservation/libvirt/domain_xml.h"
#include "reservation/libvirt/metadata.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

// Where libvirt puts a domain that names no <resource><partition>.
inline constexpr char kDefaultPartition[] = "/machine";

struct VcpuIds {
  int possible = 1;
  std::set<int> online;
};

// libvirt's rule: the enabled entries of <vcpus>, or else the lowest `current` ids.
absl::StatusOr<VcpuIds> ReadVcpuIds(const DomainXml& domain);

// Adds each online vCPU, with what the metadata asks for it, its pin and its partition.
absl::Status AddVcpus(const DomainXml& domain, const VcpuIds& ids, const Metadata& metadata,
                      v1::VmRequest& vm);

}  // namespace slotshift
