// The host's NUMA nodes and caches.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace slotshift::agent {

// The node of each CPU, online or not. Empty unless the kernel tells it for all of these cores,
// which under the sim engine may be made up.
std::map<int, int> ReadNumaNodes(const std::vector<int>& cores);

// The id of each online CPU's cache for data, by level and then by CPU.
std::map<uint32_t, std::map<int, int>> ReadCacheIds(
    const std::string& cpu_folder = "/sys/devices/system/cpu");

}  // namespace slotshift::agent
