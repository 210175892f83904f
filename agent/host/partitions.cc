#include "agent/host/partitions.h"

#include <unistd.h>

#include <fstream>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::agent {
namespace {

using Names = std::vector<std::string>;

std::optional<std::vector<int>> ReadCpus(const std::string& path) {
  std::string line;
  if (!std::getline(std::ifstream(path), line)) return std::nullopt;
  auto cpus = ParseCpuList(line);
  if (!cpus.ok()) return std::nullopt;
  return *std::move(cpus);
}

// Under systemd, /machine/rt is machine.slice/machine-rt.slice.
Names AsSlices(const Names& parts) {
  Names folders;
  std::string unit;
  for (const std::string& part : parts) {
    if (!unit.empty()) unit += '-';
    for (const char letter : part) {
      if (absl::ascii_isalnum(letter) || letter == ':' || letter == '_' ||
          (letter == '.' && !unit.empty())) {
        unit += letter;
      } else {
        absl::StrAppend(&unit, "\\x", absl::Hex(letter, absl::kZeroPad2));
      }
    }
    folders.push_back(unit + ".slice");
  }
  return folders;
}

// Without systemd, it is machine/rt.partition.
Names AsPlainFolders(const Names& parts) {
  Names folders;
  for (const std::string& part : parts) {
    const bool fixed = folders.empty() && (part == "machine" || part == "system" || part == "user");
    folders.push_back(fixed || part.find('.') != std::string::npos ? part : part + ".partition");
  }
  return folders;
}

// The cpuset of the deepest of these nested folders that has one.
std::optional<std::vector<int>> DeepestCpuset(std::string path, const Names& folders,
                                              const char* file) {
  std::optional<std::vector<int>> deepest;
  for (const std::string& folder : folders) {
    // A name that could clash with one of the kernel's files is given a "_" in front.
    const bool escaped =
        folder.starts_with('.') || access(absl::StrCat(path, "/_", folder).c_str(), F_OK) == 0;
    absl::StrAppend(&path, escaped ? "/_" : "/", folder);
    auto cpus = ReadCpus(absl::StrCat(path, "/", file));
    if (!cpus) break;
    deepest = std::move(cpus);
  }
  return deepest;
}

std::optional<std::vector<int>> ReadPartition(const std::string& partition) {
  const Names parts = absl::StrSplit(partition, '/', absl::SkipEmpty());
  for (const Names& folders : {AsSlices(parts), AsPlainFolders(parts)}) {
    // cgroup v2, and then v1.
    auto cpus = DeepestCpuset("/sys/fs/cgroup", folders, "cpuset.cpus.effective");
    if (!cpus) cpus = DeepestCpuset("/sys/fs/cgroup/cpuset", folders, "cpuset.effective_cpus");
    // One that has every CPU is no limit, also to the made-up cores of the sim engine.
    if (cpus) return cpus == ReadCpus("/sys/devices/system/cpu/online") ? std::nullopt : cpus;
  }
  return std::nullopt;
}

}  // namespace

std::map<std::string, std::vector<int>> ReadCpusets(const std::set<std::string>& partitions) {
  std::map<std::string, std::vector<int>> cpusets;
  for (const std::string& partition : partitions) {
    if (auto cpus = ReadPartition(partition)) cpusets.emplace(partition, *std::move(cpus));
  }
  return cpusets;
}

}  // namespace slotshift::agent
