// Kernel settings in /proc and /sys that have to outlast the agent, as running VMs count on them.
// Each change is noted, so that deploy/leave-host can undo it when slotshift is removed.
#pragma once

#include <string>

namespace slotshift::agent {

// The file's first word. Empty if it cannot be read.
std::string ReadKernelSetting(const std::string& path);

// Whether the file now holds `value`. That may also be one of a list of features, which Linux
// shows as NO_FEATURE while they are off.
bool ChangeKernelSetting(const std::string& path, const std::string& value);

}  // namespace slotshift::agent
