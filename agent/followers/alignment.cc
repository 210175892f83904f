#include "agent/followers/alignment.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "agent/events/timestamps.h"
#include "agent/host/affinity.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

std::string Wanted(const v1::VmRequest& request) {
  std::string text;
  for (const v1::VcpuRequest& vcpu : request.vcpus()) text += vcpu.SerializeAsString() + "\n";
  for (const v1::IoThreads& io : request.io_threads()) text += io.SerializeAsString() + "\n";
  return text;
}

std::string Admitted(const v1::Vm& vm) {
  v1::VmRequest request;
  for (const v1::Vcpu& vcpu : vm.vcpus()) *request.add_vcpus() = vcpu.request();
  *request.mutable_io_threads() = vm.io_threads();
  return Wanted(request);
}

// libvirt still lists a vCPU for a while after its thread has exited.
void ForgetExitedVcpus(RunningVm& vm, const std::optional<HeldVm>& held) {
  // The agent itself watches the threads that are bound.
  if (!held || held->threads != vm.threads) {
    std::erase_if(vm.threads, [](const auto& item) { return !IsAlive(item.second); });
  }
  auto& vcpus = *vm.request.mutable_vcpus();
  vcpus.erase(std::remove_if(vcpus.begin(), vcpus.end(),
                             [&](const auto& vcpu) { return !vm.threads.contains(vcpu.id()); }),
              vcpus.end());
}

// Nova's mask chooses at a start. It takes nothing from a vCPU that runs.
void KeepMaskedVcpus(RunningVm& vm, const HeldVm& held) {
  for (v1::VcpuRequest& vcpu : *vm.request.mutable_vcpus()) {
    if (!vm.masked_vcpus.contains(static_cast<int>(vcpu.id()))) continue;
    for (const v1::Vcpu& admitted : held.vm.vcpus()) {
      const v1::VcpuRequest& terms = admitted.request();
      if (terms.id() == vcpu.id() && admitted.thread_id() != 0 &&
          terms.vcpu_class() != v1::VCPU_CLASS_BEST_EFFORT) {
        vcpu = terms;
      }
    }
  }
}

// Such as "vCPU 0 was moved from core 1 to CPU 0-3".
std::vector<std::string> Strays(const HeldVm& held) {
  std::vector<std::string> strays;
  for (const v1::Vcpu& vcpu : held.vm.vcpus()) {
    // A vCPU with a problem is reported already, and has no core to return to.
    if (vcpu.thread_id() == 0 || !vcpu.problem().empty() || vcpu.outside()) continue;
    // One that is moving arrives at its start.
    if (FromTimestamp(vcpu.start_time()) > absl::Now()) continue;
    const auto cpus = AllowedCpus(vcpu.thread_id());
    const auto is_on = [&](uint32_t core) { return *cpus == std::vector{static_cast<int>(core)}; };
    if (cpus.ok() && !is_on(vcpu.core()) &&
        !(vcpu.has_second_core() && is_on(vcpu.second_core()))) {
      strays.push_back(absl::StrCat("vCPU ", vcpu.request().id(), " was moved from core ",
                                    vcpu.core(), " to CPU ", FormatCpuList(*cpus)));
    }
  }
  return strays;
}

}  // namespace

bool HasLiveThread(const HeldVm& held) {
  return std::any_of(held.threads.begin(), held.threads.end(),
                     [](const auto& item) { return IsAlive(item.second); });
}

std::string Alignment::Align(RunningVm vm, const std::optional<HeldVm>& held) {
  ForgetExitedVcpus(vm, held);
  if (vm.threads.empty()) return "";
  if (held) KeepMaskedVcpus(vm, *held);
  const std::string& name = vm.request.name();
  const absl::Status reserved = Reserve(vm, held);
  // Someone else changed it meanwhile, so what we saw of the VM may be out of date too.
  if (absl::IsAborted(reserved)) return "";
  const std::optional<HeldVm> now = node_.FindVm(name);
  if (!now) {
    return reserved.ok() ? "" : absl::StrCat("it runs with no reservation: ", reserved.message());
  }

  std::vector<std::string> problems;
  if (!reserved.ok()) {
    problems.push_back(absl::StrCat("it keeps its old reservation: ", reserved.message()));
  }
  const absl::Status bound = Bind(vm, *now);
  // A thread or the reservation is gone: the VM is ending.
  if (absl::IsNotFound(bound)) return "";
  if (!bound.ok()) problems.emplace_back(bound.message());
  std::string text = absl::StrJoin(problems, "; ");
  if (now->vm.paused() != vm.paused) node_.SetPaused(name, vm.paused);
  if (now->vm.drift() != text) node_.SetVmProblem(name, text);
  return text;
}

absl::Status Alignment::Reserve(const RunningVm& vm, const std::optional<HeldVm>& held) {
  const std::string wanted = Wanted(vm.request);
  if (held && held->vm.owner() != v1::OWNER_ORCHESTRATOR) {
    const std::string admitted = Admitted(held->vm);
    if (wanted == admitted || wanted + admitted == settled_) {
      refused_.clear();
      return absl::OkStatus();
    }
  }
  v1::ReserveRequest request;
  *request.mutable_vm() = vm.request;
  if (!vm.attachment) request.set_owner(v1::OWNER_LIBVIRT);
  const FollowerTerms terms = {.revision = held ? held->revision : 0, .attachment = vm.attachment};
  if (wanted == refused_) {
    // Room may have been made. A dry run finds out without counting as another refusal.
    request.set_dry_run(true);
    const auto trial = node_.Reserve(request, terms);
    if (trial.ok() ? trial->has_refusal() : absl::IsUnavailable(trial.status())) return refusal_;
    request.set_dry_run(false);
  }
  SS_ASSIGN_OR_RETURN(const v1::ReserveResponse response, node_.Reserve(request, terms));
  if (response.has_refusal()) {
    refused_ = wanted;
    refusal_ = absl::ResourceExhaustedError(response.refusal().message());
    return refusal_;
  }
  refused_.clear();
  settled_ = wanted + Admitted(response.vm());
  return absl::OkStatus();
}

absl::Status Alignment::Bind(const RunningVm& vm, const HeldVm& held) {
  const std::string& name = held.vm.name();
  VcpuThreads threads;
  for (const v1::Vcpu& vcpu : held.vm.vcpus()) {
    const auto found = vm.threads.find(vcpu.request().id());
    if (found != vm.threads.end()) threads.insert(*found);
  }
  if (threads.empty()) return absl::OkStatus();
  if (threads != held.threads) return node_.BindVerified(name, threads).status();
  if (!node_.enforces()) return absl::OkStatus();

  const std::vector<std::string> strays = Strays(held);
  // The agent moves vCPUs too, so look again before blaming anyone else.
  if (!strays.empty() && strays == Strays(node_.FindVm(name).value_or(HeldVm()))) {
    const std::string moved = absl::StrJoin(strays, ", ");
    SS_RETURN_IF_ERROR(WithContext(absl::StrCat(moved, ", and cannot be put back"),
                                   node_.BindVerified(name, threads).status()));
    node_.ReportVmProblem(name, absl::StrCat(moved, ", and was put back"));
  }
  return ConfineOtherThreads(held);
}

absl::Status Alignment::ConfineOtherThreads(const HeldVm& held) {
  std::vector<pid_t> bound;
  for (const auto& [id, identity] : held.threads) bound.push_back(identity.thread);
  SS_ASSIGN_OR_RETURN(const int moved, KeepOffManagedCores(held.threads.begin()->second.process,
                                                           bound, node_.managed_cores()));
  if (moved > 0) {
    node_.ReportVmProblem(held.vm.name(),
                          absl::StrCat("moved ", Counted(moved, "thread"),
                                       " with no reservation off the managed cores"));
  }
  return absl::OkStatus();
}

}  // namespace slotshift::agent
