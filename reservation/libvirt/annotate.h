// Writes a reservation into a domain's XML.
#pragma once

#include <map>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

// The XML with a reservation for every vCPU in place of any that it had, overrides included. All
// else is kept byte for byte, except that a declared encoding becomes UTF-8, which the text is.
// It is an error if the domain's vCPUs, pins or tuning rule the reservation out.
absl::StatusOr<std::string> AnnotateDomain(absl::string_view xml, absl::string_view source,
                                           const v1::VcpuRequest& every_vcpu);

// The same for a domain that has a reservation, of which it changes only these attributes, by name.
// Those that they take the place of are removed, such as the latency beside a new period. The
// values must be valid, and the result is not checked. It also removes the attributes in `removed`.
absl::StatusOr<std::string> AmendReservation(absl::string_view xml, absl::string_view source,
                                             const std::map<std::string, std::string>& changes,
                                             const std::set<std::string>& removed = {});

// The domain's <reservation> as virDomainSetMetadata takes it: with no namespace, and else as it is
// written. Empty if it has none.
absl::StatusOr<std::string> BareReservation(absl::string_view xml);
// The XML with that in place of any reservation that it had. It is not checked.
absl::StatusOr<std::string> WithBareReservation(absl::string_view xml, absl::string_view bare);

}  // namespace slotshift
