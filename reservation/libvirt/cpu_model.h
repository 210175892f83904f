// What a domain's CPU model means for its guest's timers.
#pragma once

#include <optional>
#include <string>

#include "reservation/libvirt/domain_xml.h"

namespace slotshift {

// A warning with its fix, if this is an x86 KVM domain that has no TSC-deadline timer.
std::optional<std::string> WarnOfMissingDeadlineTimer(const DomainXml& domain);

}  // namespace slotshift
