// Reads /sys, /proc and /etc, of this host or of a copy of another's.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace slotshift {

struct Unread {
  std::string path;
  // An errno. EBADMSG for content that makes no sense.
  int error = 0;
};

// Paths are absolute, as on the host. What is missing, unreadable or malformed reads as nothing and
// is remembered, so that no check can take it for an answer. Ask Exists() first about a file that a
// host may lack.
class HostFiles {
 public:
  explicit HostFiles(std::string root) : root_(std::move(root)) {}

  // The same host, with no failure remembered.
  HostFiles Afresh() const { return HostFiles(root_); }
  // The first that failed.
  const std::optional<Unread>& unread() const { return unread_; }

  bool Exists(const std::string& path) const;
  // By its owner.
  bool IsExecutable(const std::string& path) const;
  bool IsWritable(const std::string& path) const;
  // Without the white space around it.
  std::string Text(const std::string& path) const;
  int64_t Number(const std::string& path) const;
  // From a list such as "1-3,8" or "1 2", or a mask such as "ff,00000001". In ascending order.
  std::vector<int> CpuList(const std::string& path) const;
  std::vector<int> CpuMask(const std::string& path) const;
  // What "N" stands for in a list.
  std::optional<int> LastCpu() const;
  // The names of the folders in it, or of all else, sorted.
  std::vector<std::string> Folders(const std::string& path) const { return Names(path, true); }
  std::vector<std::string> Files(const std::string& path) const { return Names(path, false); }

  // For a file that only chooses the words of a fix. Empty if it cannot be read, which is no fault.
  std::string Hint(const std::string& path) const { return Afresh().Text(path); }
  // The same, as a HostReader.
  std::function<std::string(const std::string&)> Hints() const {
    return [this](const std::string& path) { return Hint(path); };
  }

 private:
  std::vector<std::string> Names(const std::string& path, bool of_folders) const;
  std::filesystem::file_status Status(const std::string& path) const;
  void Remember(const std::string& path, int error) const;

  std::string root_;
  mutable std::optional<Unread> unread_;
};

// A file under /sys/devices/system/cpu: for all CPUs, or for one.
std::string CpuFile(const std::string& name);
std::string CpuFile(int cpu, const std::string& name);

// Nothing if it is not a mask.
std::optional<std::vector<int>> ParseCpuMask(std::string digits);

// As /proc/cpuinfo lists it.
bool HasCpuFlag(const HostFiles& host, const std::string& flag);

// Set operations on ascending lists of CPUs.
std::vector<int> Without(const std::vector<int>& cpus, const std::vector<int>& others);
std::vector<int> Common(const std::vector<int>& cpus, const std::vector<int>& others);
std::vector<int> Either(const std::vector<int>& cpus, const std::vector<int>& others);

}  // namespace slotshift
