// One domain of a libvirtd, as far as changing its reservation takes.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace slotshift::client {

// libvirt is loaded at the first use: it would slow down the start of every other command, and a
// machine that only talks to agents need not have it.
class LibvirtDomain {
 public:
  // A running domain has both, unless it is transient.
  enum class Copy { kLive, kDefinition };

  static absl::StatusOr<LibvirtDomain> Open(const std::string& uri, const std::string& name);

  absl::StatusOr<bool> Has(Copy copy) const;
  // Its next start will resume what `virsh managedsave` has kept.
  bool HasSavedState() const;
  absl::StatusOr<std::string> Xml(Copy copy) const;
  // Takes a BareReservation(). An empty one removes it.
  absl::Status SetReservation(Copy copy, const std::string& bare) const;

 private:
  struct Handles;

  explicit LibvirtDomain(std::shared_ptr<const Handles> handles) : handles_(std::move(handles)) {}

  std::shared_ptr<const Handles> handles_;
};

}  // namespace slotshift::client
