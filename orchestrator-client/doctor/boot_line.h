// The kernel's command line, and advice that fits what is on it already.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "reservation/host/host_files.h"

namespace slotshift::doctor {

// The value that the running kernel was given for a parameter.
std::optional<std::string> BootValue(const HostFiles& host, const std::string& name);

// How to boot with these, each as "name=value". Empty if the kernel was booted with them all.
std::string BootWith(const HostFiles& host, const std::vector<std::string>& parameters);

// How to boot without these, each as "name" or "name=value". Empty if it was given none of them.
std::string BootWithout(const HostFiles& host, const std::vector<std::string>& parameters);

// Lockdown, which Secure Boot turns on, refuses unsigned modules and closes most of debugfs.
bool IsLockedDown(const HostFiles& host);

}  // namespace slotshift::doctor
