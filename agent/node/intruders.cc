#include "agent/node/intruders.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>
#include <set>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "agent/view/broken_promises.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/domain_status.h"

namespace slotshift::agent {
namespace {

struct NamedIntruder {
  Intruder intruder;
  std::string vm;
};

// By thread id.
using NamedIntruders = std::map<pid_t, NamedIntruder>;

// The kernel names the threads that work for a QEMU after its process.
pid_t ProcessServedBy(const HostThread& thread) {
  absl::string_view name = thread.name;
  pid_t process = 0;
  const bool serves = thread.kernel && (absl::ConsumePrefix(&name, "kvm-pit/") ||
                                        absl::ConsumePrefix(&name, "vhost-"));
  return serves && absl::SimpleAtoi(name, &process) ? process : thread.process;
}

std::string DomainOfProcess(pid_t process) {
  std::error_code error;
  for (std::filesystem::directory_iterator entry(kDomainStatusFolder, error);
       !error && entry != std::filesystem::directory_iterator(); entry.increment(error)) {
    // libvirtd's own driver.pid has no such file beside it.
    std::filesystem::path path = entry->path();
    if (path.extension() != ".xml") continue;
    pid_t its_process = 0;
    std::ifstream(path.replace_extension(".pid")) >> its_process;
    if (its_process != 0 && its_process == process) return path.stem();
  }
  return "";
}

// Until it is bound, a VM that has been admitted runs as its own definition says.
bool IsStarting(const VmRecord* vm) {
  return vm != nullptr && vm->owner() == v1::OWNER_LIBVIRT &&
         std::ranges::none_of(vm->vcpus(), &VcpuRecord::has_thread);
}

absl::StatusOr<NamedIntruders> FindIntruders(NodeState& state) {
  SS_ASSIGN_OR_RETURN(const std::vector<Intruder> seen, state.engine->Intruders());
  NamedIntruders found;
  if (seen.empty()) return found;
  std::set<pid_t> admitted;
  for (const auto& [name, vm] : state.records().vms()) {
    for (const VcpuRecord& vcpu : vm.vcpus()) admitted.insert(vcpu.thread().thread());
  }
  for (const Intruder& intruder : seen) {
    if (admitted.contains(intruder.thread.thread)) continue;
    std::string vm = VmOfThread(state.records(), intruder.thread);
    if (IsStarting(state.records().FindVm(vm))) continue;
    found[intruder.thread.thread] = {intruder, std::move(vm)};
  }
  return found;
}

void Announce(NodeState& state, const NamedIntruders& present) {
  std::set<pid_t> announced;
  for (const auto& [thread, found] : present) {
    announced.insert(thread);
    if (state.announced_intruders.contains(thread)) continue;
    v1::Event event =
        MakeEvent({.kind = v1::Event::KIND_INTRUDER,
                   .core = found.intruder.thread.core,
                   .message = IntruderProblem(state.snapshot(), found.intruder, found.vm)});
    *event.mutable_intruder() = DescribeThread(found.intruder.thread, found.vm);
    state.events.Publish(std::move(event));
  }
  state.announced_intruders = std::move(announced);
}

}  // namespace

std::string VmOfThread(const Records& records, const HostThread& thread) {
  const pid_t process = ProcessServedBy(thread);
  for (const auto& [name, vm] : records.vms()) {
    for (const VcpuRecord& vcpu : vm.vcpus()) {
      if (vcpu.has_thread() && vcpu.thread().process() == process) return name;
    }
  }
  return DomainOfProcess(process);
}

void AnnounceIntruders(NodeState& state) {
  // An engine that does not answer is a problem of its own.
  if (const auto present = FindIntruders(state); present.ok()) Announce(state, *present);
}

absl::Status AddIntruders(NodeState& state, v1::GetStatusResponse& status) {
  SS_ASSIGN_OR_RETURN(const NamedIntruders present, FindIntruders(state));
  Announce(state, present);
  for (v1::CoreStatus& core : *status.mutable_cores()) {
    for (const auto& [thread, found] : present) {
      if (std::cmp_not_equal(found.intruder.thread.core, core.capacity().core())) continue;
      v1::Intruder& view = *core.add_intruders();
      *view.mutable_thread() = DescribeThread(found.intruder.thread, found.vm);
      view.set_demoted(found.intruder.reach == Intruder::Reach::kDemoted);
      status.add_problems(IntruderProblem(state.snapshot(), found.intruder, found.vm));
    }
  }
  return absl::OkStatus();
}

}  // namespace slotshift::agent
