#include "reservation/host/cpusets.h"

#include "absl/strings/str_cat.h"

namespace slotshift {
namespace {

// `parent` is null for the root.
std::vector<Cpuset> ChildrenOf(const HostFiles& host, const std::string& folder, const char* file,
                               const Cpuset* parent) {
  std::vector<Cpuset> children;
  for (const std::string& name : host.Folders(folder)) {
    Cpuset child = {.folder = absl::StrCat(folder, "/", name), .cpus = {}};
    if (!host.Exists(child.folder + file)) continue;
    // One that Linux could not set up reads "isolated invalid (why)".
    const std::string kind_file = child.folder + "/cpuset.cpus.partition";
    const std::string kind = host.Exists(kind_file) ? host.Text(kind_file) : "member";
    child.isolated = kind == "isolated";
    child.exclusive = child.isolated || kind == "root";
    child.for_vms = parent == nullptr ? name == "machine.slice" || name == "machine"
                                      : parent->for_vms && (name.ends_with(".slice") ||
                                                            name.ends_with(".partition"));
    if (!child.for_vms && !child.exclusive) continue;
    child.cpus = host.CpuList(child.folder + file);
    children.push_back(std::move(child));
  }
  return children;
}

}  // namespace

std::vector<Cpuset> ReadCpusets(const HostFiles& host) {
  const bool v1 = host.Exists("/sys/fs/cgroup/cpuset");
  const char* file = v1 ? "/cpuset.effective_cpus" : "/cpuset.cpus.effective";
  std::vector<Cpuset> all =
      ChildrenOf(host, v1 ? "/sys/fs/cgroup/cpuset" : "/sys/fs/cgroup", file, nullptr);
  for (size_t next = 0; next < all.size(); ++next) {
    const std::vector<Cpuset> children = ChildrenOf(host, all[next].folder, file, &all[next]);
    all.insert(all.end(), children.begin(), children.end());
  }
  return all;
}

std::vector<int> IsolatedCpus(const HostFiles& host) {
  std::vector<int> cpus = host.CpuList(CpuFile("isolated"));
  // Only recent kernels list the partitions' CPUs here.
  const std::string listed = "/sys/fs/cgroup/cpuset.cpus.isolated";
  if (host.Exists(listed)) return Either(cpus, host.CpuList(listed));
  for (const Cpuset& cpuset : ReadCpusets(host)) {
    if (cpuset.isolated) cpus = Either(cpus, cpuset.cpus);
  }
  return cpus;
}

}  // namespace slotshift
