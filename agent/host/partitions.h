// The cpusets of libvirt's resource partitions on this host.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace slotshift::agent {

// Reads each partition once, so that one decision sees one state.
class Partitions {
 public:
  // The CPUs of a partition such as "/machine/rt", rising. One that does not exist yet will inherit
  // those of its parent. Nothing if no cpuset limits it.
  const std::optional<std::vector<int>>& CpusOf(const std::string& partition) const;
  bool Allows(const std::string& partition, int cpu) const;

 private:
  mutable std::map<std::string, std::optional<std::vector<int>>> cpus_;
};

}  // namespace slotshift::agent
