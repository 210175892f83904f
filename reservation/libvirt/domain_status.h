// libvirt's status file of a running domain. It is the one place that gives the vCPUs' thread ids
// without tainting the domain, and reading it never waits for libvirtd, as a call to libvirt can.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

// It holds NAME.xml for each running domain. libvirt replaces that file after every change.
inline constexpr char kDomainStatusFolder[] = "/run/libvirt/qemu";

struct DomainStatus {
  // 0 until QEMU has been started.
  pid_t process = 0;
  // libvirt has yet to call the hook at `started`.
  bool starting = false;
  bool paused = false;
  // The last change of its state was a revert to a snapshot.
  bool from_snapshot = false;
  // By vCPU id, for the online ones.
  std::map<uint32_t, pid_t> threads;
  // The live <domain>, for ParseDomain.
  std::string xml;
  // What numad chose for the vCPUs and for the memory. Each is empty unless its placement is
  // "auto".
  std::vector<int> chosen_cpus;
  std::vector<int> chosen_nodes;

  // Gives those to the vCPUs that have no pin, or no nodes, of their own.
  void ApplyChoice(v1::VmRequest& vm) const;
};

absl::StatusOr<DomainStatus> ReadDomainStatus(const std::string& name);

// Errors start with `source`.
absl::StatusOr<DomainStatus> ParseDomainStatus(absl::string_view text, absl::string_view source);

}  // namespace slotshift
