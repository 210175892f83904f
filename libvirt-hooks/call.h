// One call of the hook, as both of its programs see it.
#pragma once

#include <string>
#include <string_view>

namespace slotshift::hook {

enum class Step { kAdmit, kBind, kRelease, kNone };

// What to do for libvirt's operation: "prepare", "started" and so on.
Step StepFor(std::string_view operation);

// Prints the message, which libvirt shows to the user, and returns the exit status. Only admitting
// and binding may fail: a failure at reconnect would make libvirt kill a running VM.
int Fail(Step step, std::string_view message);

// For a command line that is not libvirt's: prints the usage or the version, and returns the exit
// status.
int Usage(int count, char** arguments);

// libvirt would wait for a hook for ever. This ends the process as Fail() does if it takes too
// long.
void LimitRunningTime(Step step);

// The domain's XML.
std::string ReadStandardInput();

}  // namespace slotshift::hook
