// From a libvirt domain's XML to the request that its metadata makes: docs/reference/metadata.md.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

struct Domain {
  // The name, the UUID if it has one, and with a reservation all online vCPUs by rising id.
  v1::VmRequest vm;
  // Settings of the domain that the reservation overrides, explained.
  std::vector<std::string> warnings;
  // What may keep the guest from making use of its reservation, with the fix.
  std::vector<std::string> hazards;
  // Threads that would outrank admitted vCPUs, as "emulator" or "iothread" with the CPUs that each
  // is pinned to. None means any.
  std::multimap<std::string, std::vector<int>> urgent_helpers;
  // A setting that keeps the guest from halting, as the user wrote it. Empty if it has none.
  std::string dedicated_setting;
  // The ids of the vCPUs that <vcpusched> makes real-time.
  std::set<int> real_time_vcpus;
  // The ids of those that are best-effort because Nova's real-time mask leaves them out.
  std::set<int> masked_vcpus;

  // False for a domain without our metadata, which is none of our business.
  bool HasReservation() const { return !vm.vcpus().empty(); }
  // All that a user should be told: the warnings, and then the hazards.
  std::vector<std::string> AllWarnings() const;
  // Fails, with the fix, if the hook would not start it on a node that manages these cores. The
  // agent does not know of that, so ask this beside a dry run.
  absl::Status CheckHelpers(const std::vector<int>& managed_cores) const;
};

// Takes UTF-8. Errors are InvalidArgument, and read `source:line: domain "a": cause; fix`. Leave
// the source empty for XML that came from libvirt, whose lines mean nothing to the user.
absl::StatusOr<Domain> ParseDomain(absl::string_view xml, absl::string_view source = "");

// The same from a file as a user saved it, or from standard input for "-". An empty encoding means
// whatever the file itself says.
absl::StatusOr<Domain> ReadDomainFile(const std::string& path, const std::string& encoding = "");

}  // namespace slotshift
