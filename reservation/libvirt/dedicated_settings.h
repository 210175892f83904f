// Settings that tell a guest that its cores are its own, so that it stops halting.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "reservation/libvirt/domain_xml.h"

namespace slotshift {

// The <qemu:arg> elements, in order.
std::vector<const XmlElement*> QemuArguments(const DomainXml& domain);

// Such a setting among QEMU's arguments, or in a domain, as it is to be named. Empty if there is
// none.
std::string FindDedicatedSetting(const std::vector<std::string>& qemu_arguments);
std::string FindDedicatedSetting(const DomainXml& domain);

// FailedPrecondition that says why a guest with this setting may not be on a managed core.
absl::Status RefuseDedicatedSetting(const std::string& setting);

}  // namespace slotshift
