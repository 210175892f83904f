// Reads /sys, /proc and /etc, of this host or of a copy of another's.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace slotshift::doctor {

// Paths are absolute, as on the host. What is missing, unreadable or malformed reads as nothing.
class HostFiles {
 public:
  explicit HostFiles(std::string root) : root_(std::move(root)) {}

  bool Exists(const std::string& path) const;
  bool IsExecutable(const std::string& path) const;
  // Without the white space around it.
  std::optional<std::string> Text(const std::string& path) const;
  std::optional<int64_t> Number(const std::string& path) const;
  // From a list such as "1-3,8", or a mask such as "ff,00000001". In ascending order.
  std::vector<int> CpuList(const std::string& path) const;
  std::vector<int> CpuMask(const std::string& path) const;
  // The names of the folders in it, sorted.
  std::vector<std::string> Folders(const std::string& path) const;

 private:
  std::string root_;
};

// A file under /sys/devices/system/cpu: for all CPUs, or for one.
std::string CpuFile(const std::string& name);
std::string CpuFile(int cpu, const std::string& name);

// Set operations on ascending lists of CPUs.
std::vector<int> Without(const std::vector<int>& cpus, const std::vector<int>& others);
std::vector<int> Common(const std::vector<int>& cpus, const std::vector<int>& others);

}  // namespace slotshift::doctor
