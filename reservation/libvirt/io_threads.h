// The threads that carry a domain's packets and disk requests.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "reservation/libvirt/domain_xml.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

inline constexpr size_t kMostIoPins = 64;

// Sets vm.io_threads from the domain's pins, if it has a device that needs such threads. Adds a
// warning for each of its settings that their share overrides.
absl::Status ApplyIoThreads(const DomainXml& domain, v1::VmRequest& vm,
                            std::vector<std::string>& warnings);

}  // namespace slotshift
