// Manages QEMUs that libvirt does not: the agent's side of `slotctl attach`.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift::agent {

class Node;
class QmpSession;

// Thread-safe. Destroying it leaves every reservation in force.
class QmpFollower {
 public:
  // Goes on following the QEMUs that were attached before the agent restarted.
  static absl::StatusOr<std::unique_ptr<QmpFollower>> Start(Node& node, absl::Duration period);
  ~QmpFollower();

  // See agent.proto. Repeating it with another request resizes the reservation.
  absl::StatusOr<v1::AttachResponse> Attach(const v1::AttachRequest& request);

 private:
  QmpFollower(Node& node, absl::Duration period);

  absl::StatusOr<v1::AttachResponse> ReserveAndBind(const v1::AttachRequest& request);
  // Leaves one session for each attached VM.
  absl::Status UpdateSessions();

  Node& node_;
  const absl::Duration period_;
  std::mutex mutex_;
  std::map<std::string, std::unique_ptr<QmpSession>> sessions_;
};

}  // namespace slotshift::agent
