#include "agent/host/numa.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::agent {
namespace {

// The entries that are named `prefix` and a number, by that number.
std::map<int, std::filesystem::path> Numbered(const std::filesystem::path& folder,
                                              absl::string_view prefix) {
  std::map<int, std::filesystem::path> entries;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    absl::string_view rest = name;
    if (int number = 0; absl::ConsumePrefix(&rest, prefix) && absl::SimpleAtoi(rest, &number)) {
      entries[number] = entry->path();
    }
  }
  return entries;
}

}  // namespace

std::map<int, int> ReadNumaNodes(const std::vector<int>& cores) {
  std::map<int, int> nodes;
  for (const auto& [node, folder] : Numbered("/sys/devices/system/node", "node")) {
    std::string online;
    std::getline(std::ifstream(folder / "cpulist"), online);
    for (const int cpu : ParseCpuList(online).value_or(std::vector<int>())) nodes[cpu] = node;
    // A CPU that is offline has only its link.
    for (const auto& [cpu, link] : Numbered(folder, "cpu")) nodes[cpu] = node;
  }
  if (!std::ranges::all_of(cores, [&](int core) { return nodes.contains(core); })) nodes.clear();
  return nodes;
}

std::map<uint32_t, std::map<int, int>> ReadCacheIds(const std::string& cpu_folder) {
  std::map<uint32_t, std::map<int, int>> ids;
  for (const auto& [cpu, folder] : Numbered(cpu_folder, "cpu")) {
    for (const auto& [index, cache] : Numbered(folder / "cache", "index")) {
      std::string type;
      uint32_t level = 0;
      int id = 0;
      if (std::ifstream(cache / "type") >> type && type != "Instruction" &&
          std::ifstream(cache / "level") >> level && std::ifstream(cache / "id") >> id) {
        ids[level][cpu] = id;
      }
    }
  }
  return ids;
}

}  // namespace slotshift::agent
