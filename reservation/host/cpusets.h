// The cgroups that hold VMs, and those that keep CPUs to themselves.
#pragma once

#include <string>
#include <vector>

#include "reservation/host/host_files.h"

namespace slotshift {

struct Cpuset {
  std::string folder;
  // Without those that a partition below it has taken.
  std::vector<int> cpus;
  // libvirt's machine.slice, or one below it that <resource><partition> can name.
  bool for_vms = false;
  // A cpuset partition: no cgroup outside it has its CPUs. An isolated one has no load balancing.
  bool exclusive = false;
  bool isolated = false;

  std::string Name() const { return folder.substr(folder.rfind('/') + 1); }
};

// Those for VMs and the exclusive ones, parents first. Under cgroup v2 or v1, with systemd or not.
std::vector<Cpuset> ReadCpusets(const HostFiles& host);

// By isolcpus, or by a cpuset partition.
std::vector<int> IsolatedCpus(const HostFiles& host);

}  // namespace slotshift
