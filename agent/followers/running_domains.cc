#include "agent/followers/running_domains.h"

#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <optional>
#include <system_error>

#include "agent/host/proc.h"
#include "agent/host/vcpu_thread.h"
#include "reservation/domain.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/domain_status.h"

namespace slotshift::agent {
namespace {

absl::StatusOr<RunningVm> DescribeVm(const DomainStatus& status) {
  SS_ASSIGN_OR_RETURN(const Domain domain, ParseDomain(status.xml));
  RunningVm vm = {.request = domain.vm,
                  .threads = {},
                  .paused = status.paused,
                  .masked_vcpus = domain.masked_vcpus};
  status.ApplyChoice(vm.request);
  if (!domain.HasReservation()) return vm;
  if (status.threads.empty()) {
    return absl::FailedPreconditionError("libvirt knows no thread of its vCPUs; use KVM");
  }
  for (const auto& [id, thread] : status.threads) {
    const auto identity = VerifyVcpuThread(domain.vm.name(), id, thread);
    // A vCPU that is being unplugged loses its thread first.
    if (absl::IsNotFound(identity.status())) continue;
    SS_ASSIGN_OR_RETURN(vm.threads[id], identity);
  }
  return vm;
}

// Nothing if it has ended.
std::optional<RunningDomain> ReadRunningDomain(const std::string& name) {
  const auto status = ReadDomainStatus(name);
  if (!status.ok()) return RunningDomain{.process = {}, .vm = status.status()};
  if (status->starting) {
    return RunningDomain{.process = IdentifyThread(status->process).value_or(ThreadIdentity()),
                         .starting = true,
                         .vm = RunningVm()};
  }
  const auto process = IdentifyThread(status->process);
  // The file outlives QEMU while libvirtd is down, and then the id may be another process's.
  if (!process.ok() || GuestName(ReadTaskFile(status->process, "cmdline").value_or("")) != name) {
    return std::nullopt;
  }
  return RunningDomain{
      .process = *process, .from_snapshot = status->from_snapshot, .vm = DescribeVm(*status)};
}

}  // namespace

const std::map<std::string, RunningDomain>& RunningDomains::Read() {
  namespace fs = std::filesystem;
  std::map<std::string, FileVersion> versions;
  std::error_code error;
  for (fs::directory_iterator entry(kDomainStatusFolder, error); !error && entry != fs::end(entry);
       entry.increment(error)) {
    struct stat file = {};
    if (entry->path().extension() != ".xml" || stat(entry->path().c_str(), &file) != 0) continue;
    const std::string name = entry->path().stem();
    const FileVersion version = {file.st_ino, file.st_mtim.tv_sec, file.st_mtim.tv_nsec};
    // A failure to read it may have been the agent's own.
    const bool understood = domains_.contains(name) && domains_.at(name).vm.ok();
    if (!understood || versions_[name] != version) {
      domains_.erase(name);
      std::optional<RunningDomain> domain = ReadRunningDomain(name);
      // It was removed as we read it.
      if (access(entry->path().c_str(), F_OK) != 0) continue;
      if (domain) domains_.emplace(name, *std::move(domain));
    }
    versions[name] = version;
  }
  // Domains that could not be listed have not ended.
  if (error && error != std::errc::no_such_file_or_directory) return domains_;
  versions_ = std::move(versions);
  std::erase_if(domains_, [&](const auto& item) {
    const ThreadIdentity& process = item.second.process;
    return !versions_.contains(item.first) || (process.thread != 0 && !IsAlive(process));
  });
  return domains_;
}

}  // namespace slotshift::agent
