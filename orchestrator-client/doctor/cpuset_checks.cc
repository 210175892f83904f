// Whether libvirt's slices let vCPUs onto the managed cores, and QEMU's other threads off them.
#include <optional>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "orchestrator-client/doctor/checks.h"
#include "orchestrator-client/doctor/layout.h"
#include "reservation/host/cpusets.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::doctor {
namespace {

std::string SetCpus(const Cpuset& cpuset, const std::vector<int>& cpus) {
  // systemd would overwrite the file, but it leaves the cpusets of cgroup v1 alone.
  if (cpuset.folder.ends_with(".slice") && !cpuset.folder.starts_with("/sys/fs/cgroup/cpuset/")) {
    const bool escaped = cpuset.Name().find('\\') != std::string::npos;
    const char* quote = escaped ? "'" : "";
    return absl::StrCat("systemctl set-property ", quote, cpuset.Name(), quote,
                        " AllowedCPUs=", FormatCpuList(cpus));
  }
  return absl::StrCat("echo ", FormatCpuList(cpus), " > ", cpuset.folder, "/cpuset.cpus");
}

std::string Dissolve(const Cpuset& partition) {
  return absl::StrCat("echo member > ", partition.folder, "/cpuset.cpus.partition");
}

std::optional<Finding> HeldByOtherWork(const Cpuset& cpuset, const Layout& layout) {
  const std::vector<int> held = Common(cpuset.cpus, layout.cores);
  if (cpuset.for_vms || held.empty()) return std::nullopt;
  const std::vector<int> rest = Without(cpuset.cpus, held);
  return Finding{
      Verdict::kFailure,
      absl::StrCat("the cpuset partition ", cpuset.folder, " keeps VMs off CPU ",
                   FormatCpuList(held)),
      (rest.empty() ? Dissolve(cpuset) : SetCpus(cpuset, rest)) + ", or manage other cores"};
}

// `vm_cpus` are those of all the slices.
std::optional<Finding> WithoutSpareCpu(const Cpuset& slice, const Layout& layout,
                                       const std::vector<int>& vm_cpus) {
  if (Common(slice.cpus, layout.cores).empty() ||
      !Without(slice.cpus, Either(layout.cores, layout.siblings)).empty()) {
    return std::nullopt;
  }
  const std::string found = slice.Name() + " leaves QEMU's other threads no CPU";
  if (slice.exclusive) {
    // To widen a partition would take the housekeeping CPUs from the rest of the host.
    const std::vector<int> own = Common(slice.cpus, layout.cores);
    return Finding{Verdict::kWarning, found,
                   own.size() > 1 ? Manage(Without(layout.cores, {own.front()})) : Dissolve(slice)};
  }
  // A slice gets only CPUs that its parent has.
  std::vector<int> spare = Common(vm_cpus, layout.housekeeping);
  if (spare.empty()) spare = Without(vm_cpus, Either(layout.cores, layout.siblings));
  if (spare.empty()) spare = layout.housekeeping;
  return Finding{Verdict::kWarning, found, SetCpus(slice, Either(slice.cpus, spare))};
}

// Until libvirt's slice has a cpuset, VMs get the root's.
Finding JudgeRoot(const HostFiles& host, const Layout& layout) {
  for (const char* file :
       {"/sys/fs/cgroup/cpuset.cpus.effective", "/sys/fs/cgroup/cpuset/cpuset.effective_cpus"}) {
    if (!host.Exists(file)) continue;
    const std::vector<int> missing = Without(layout.cores, host.CpuList(file));
    if (missing.empty()) return {Verdict::kOk, "no cpuset limits VMs"};
    return {Verdict::kFailure, absl::StrCat(file, " lacks CPU ", FormatCpuList(missing)),
            "take those cores out of the cpuset partition that has them, or manage other cores"};
  }
  // This one is there whenever cgroups are mounted.
  host.Text("/sys/fs/cgroup/cgroup.controllers");
  return {Verdict::kOk, "the kernel has no cpusets"};
}

}  // namespace

Finding CheckCpusets(const HostFiles& host, const Intent& intent) {
  const Layout layout = PlanLayout(host, intent);
  std::vector<Cpuset> slices;
  std::vector<int> vm_cpus;
  for (const Cpuset& cpuset : ReadCpusets(host)) {
    if (auto finding = HeldByOtherWork(cpuset, layout)) return *finding;
    if (!cpuset.for_vms) continue;
    slices.push_back(cpuset);
    vm_cpus = Either(vm_cpus, cpuset.cpus);
  }
  if (slices.empty()) return JudgeRoot(host, layout);
  const std::vector<int> missing = Without(layout.cores, vm_cpus);
  if (!missing.empty()) {
    return {Verdict::kFailure,
            absl::StrCat(slices.front().Name(), " lacks CPU ", FormatCpuList(missing)),
            SetCpus(slices.front(), Either(vm_cpus, missing))};
  }
  std::vector<std::string> notes = {"VMs may use CPU " + FormatCpuList(vm_cpus)};
  for (const Cpuset& slice : slices) {
    if (auto finding = WithoutSpareCpu(slice, layout, vm_cpus)) return *finding;
    const std::vector<int> own = Common(slice.cpus, layout.cores);
    if (own == layout.cores) continue;
    notes.push_back(own.empty() ? slice.Name() + " has no managed core, so takes no reservation"
                                : absl::StrCat("reservations in ", slice.Name(), " get only CPU ",
                                               FormatCpuList(own)));
  }
  return {Verdict::kOk, absl::StrJoin(notes, "; ")};
}

}  // namespace slotshift::doctor
