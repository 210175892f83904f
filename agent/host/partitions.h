// The cpusets of libvirt's resource partitions on this host.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

namespace slotshift::agent {

// The CPUs of each of these partitions, such as "/machine/rt", rising. One that does not exist yet
// will inherit those of its parent. One that no cpuset limits is left out.
std::map<std::string, std::vector<int>> ReadCpusets(const std::set<std::string>& partitions);

}  // namespace slotshift::agent
