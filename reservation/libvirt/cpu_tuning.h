// libvirt's own CPU settings, as far as they bear on a reservation.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "reservation/libvirt/domain_xml.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

// The SCHED_FIFO priority of a vCPU in its reserved slots.
inline constexpr int kReservedPriority = 90;

// Ends the refusal of a setting that is for cores of a VM's own.
inline constexpr char kConvertAdvice[] = "`slotctl annotate --convert` does that";

// Whether a <vcpusched> or the like asks for the policy fifo or rr.
bool IsRealTime(const XmlElement& setting);

// Sets each vCPU's allowed cores from its <vcpupin>, or else from <vcpu cpuset>.
absl::Status ApplyPins(const DomainXml& domain, v1::VmRequest& vm);

// The ids of the vCPUs that <vcpusched> gives the policy fifo or rr.
absl::StatusOr<std::set<int>> FindRealTimeVcpus(const DomainXml& domain);

// Holds <vcpusched> and the quotas against the reservation. What the reservation merely overrides
// is a warning. What cannot be true together with it, or would harm other VMs, is an error.
absl::StatusOr<std::vector<std::string>> ExplainTuning(const DomainXml& domain,
                                                       const v1::VmRequest& vm);

}  // namespace slotshift
