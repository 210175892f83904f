#include "orchestrator-client/slotctl/libvirt_domain.h"

#include <dlfcn.h>
#include <libvirt/libvirt.h>
#include <libvirt/virterror.h>

#include <cstdlib>

#include "absl/strings/str_cat.h"
#include "reservation/libvirt/domain_xml.h"
#include "reservation/text/words.h"

// libvirt never withdraws a function, and all that are used here are older than its release 1.0.
#define SS_LIBVIRT(function) reinterpret_cast<decltype(&(function))>(dlsym(Libvirt(), #function))

namespace slotshift::client {
namespace {

void* Libvirt() {
  static void* const library = dlopen("libvirt.so.0", RTLD_LAZY);
  return library;
}

absl::Status LibvirtError(const std::string& what) {
  const virError* error = SS_LIBVIRT(virGetLastError)();
  const bool told = error != nullptr && error->message != nullptr;
  return absl::FailedPreconditionError(
      absl::StrCat(what, ": ", told ? error->message : "no cause"));
}

}  // namespace

struct LibvirtDomain::Handles {
  std::unique_ptr<virConnect, int (*)(virConnectPtr)> connection{nullptr,
                                                                 SS_LIBVIRT(virConnectClose)};
  std::unique_ptr<virDomain, int (*)(virDomainPtr)> domain{nullptr, SS_LIBVIRT(virDomainFree)};
};

absl::StatusOr<LibvirtDomain> LibvirtDomain::Open(const std::string& uri, const std::string& name) {
  if (Libvirt() == nullptr) {
    return absl::FailedPreconditionError("cannot load libvirt.so.0; install the package libvirt0");
  }
  SS_LIBVIRT(virSetErrorFunc)(nullptr, [](void* /*data*/, virErrorPtr /*error*/) {});
  auto handles = std::make_shared<Handles>();
  handles->connection.reset(SS_LIBVIRT(virConnectOpen)(uri.c_str()));
  if (!handles->connection) return LibvirtError("cannot reach libvirt at " + uri);
  handles->domain.reset(SS_LIBVIRT(virDomainLookupByName)(handles->connection.get(), name.c_str()));
  if (handles->domain) return LibvirtDomain(std::move(handles));
  const virError* error = SS_LIBVIRT(virGetLastError)();
  if (error == nullptr || error->code != VIR_ERR_NO_DOMAIN) {
    return LibvirtError("cannot look up " + Quoted(name));
  }
  return absl::NotFoundError(absl::StrCat(uri, " has no domain ", Quoted(name),
                                          "; see `virsh list --all`. For a QEMU without libvirt, "
                                          "repeat `slotctl attach`"));
}

absl::StatusOr<bool> LibvirtDomain::Has(Copy copy) const {
  const int answer = copy == Copy::kLive
                         ? SS_LIBVIRT(virDomainIsActive)(handles_->domain.get())
                         : SS_LIBVIRT(virDomainIsPersistent)(handles_->domain.get());
  if (answer < 0) return LibvirtError("cannot read the domain's state");
  return answer == 1;
}

bool LibvirtDomain::HasSavedState() const {
  return SS_LIBVIRT(virDomainHasManagedSaveImage)(handles_->domain.get(), 0) == 1;
}

absl::StatusOr<std::string> LibvirtDomain::Xml(Copy copy) const {
  const std::unique_ptr<char, void (*)(void*)> xml(
      SS_LIBVIRT(virDomainGetXMLDesc)(handles_->domain.get(),
                                      copy == Copy::kLive ? 0 : VIR_DOMAIN_XML_INACTIVE),
      std::free);
  if (!xml) return LibvirtError("cannot read the domain");
  return std::string(xml.get());
}

absl::Status LibvirtDomain::SetReservation(Copy copy, const std::string& bare) const {
  const bool live = copy == Copy::kLive;
  const int failed = SS_LIBVIRT(virDomainSetMetadata)(
      handles_->domain.get(), VIR_DOMAIN_METADATA_ELEMENT, bare.empty() ? nullptr : bare.c_str(),
      bare.empty() ? nullptr : "ss", kMetadataUri,
      live ? VIR_DOMAIN_AFFECT_LIVE : VIR_DOMAIN_AFFECT_CONFIG);
  if (failed == 0) return absl::OkStatus();
  return LibvirtError(live ? "cannot change the running domain" : "cannot change the definition");
}

}  // namespace slotshift::client

#undef SS_LIBVIRT
