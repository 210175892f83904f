#include "agent/followers/qmp_follower.h"

#include <algorithm>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/followers/qmp_session.h"
#include "agent/host/affinity.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// One QEMU has one reservation, and one name belongs to one running VM.
absl::Status CheckUnclaimed(Node& node, const std::string& name, pid_t process) {
  for (const v1::Owner owner : {v1::OWNER_ORCHESTRATOR, v1::OWNER_LIBVIRT, v1::OWNER_QMP}) {
    for (const HeldVm& held : node.Vms(owner)) {
      const bool same_name = held.vm.name() == name;
      if (!same_name && held.threads.empty()) continue;
      const bool runs = HasLiveThread(held);
      const bool same_qemu = runs && held.threads.begin()->second.process == process;
      if (same_qemu && !same_name) {
        return absl::AlreadyExistsError(absl::StrCat(
            "this QEMU is held as ", Quoted(held.vm.name()), "; use that name, or release it"));
      }
      if (same_name && (owner == v1::OWNER_LIBVIRT || (runs && !same_qemu))) {
        return absl::AlreadyExistsError(
            absl::StrCat("another VM is held as ", Quoted(name), "; choose another name"));
      }
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<QemuState> AskQemu(const std::string& socket) {
  SS_ASSIGN_OR_RETURN(QmpMonitor monitor, QmpMonitor::Connect(socket));
  SS_RETURN_IF_ERROR(monitor.AwaitTurn());
  return monitor.Query();
}

// The CPUs that someone has confined the thread to, or none. Threads start where process 1 may
// run, which leaves out isolated cores, and we move QEMU's others to the rest of those.
std::vector<int> PinOf(pid_t thread, const std::vector<int>& managed_cores) {
  const std::vector<int> cpus = AllowedCpus(thread).value_or(std::vector<int>());
  std::vector<int> usual = AllowedCpus(1).value_or(std::vector<int>());
  if (cpus == usual) return {};
  std::erase_if(usual, [&](int cpu) { return std::ranges::count(managed_cores, cpu) > 0; });
  return cpus == usual ? std::vector<int>() : cpus;
}

// Writes the threads' pins into the request, as they cannot be read once we have moved the threads.
v1::AttachRequest WithPins(Node& node, v1::AttachRequest request, const QemuState& state) {
  const HeldVm held = node.FindVm(request.vm().name()).value_or(HeldVm());
  const bool is_bound = HasLiveThread(held);
  const v1::VmRequest earlier = DescribeAttached(held.attachment, state).request;
  v1::VmRequest asked = DescribeAttached(request, state).request;
  std::set<std::vector<int>> pins;
  for (int i = 0; i < asked.vcpus_size(); ++i) {
    v1::VcpuRequest& vcpu = *asked.mutable_vcpus(i);
    const auto& known = earlier.vcpus(i).allowed_cores();
    const std::vector<int> pin =
        is_bound ? std::vector<int>(known.begin(), known.end())
                 : PinOf(state.threads.at(vcpu.id()).thread, node.managed_cores());
    pins.insert(pin);
    if (pin.empty() || !vcpu.allowed_cores().empty()) continue;
    vcpu.mutable_allowed_cores()->Assign(pin.begin(), pin.end());
    auto& overrides = *request.mutable_vm()->mutable_vcpus();
    const auto own = std::ranges::find(overrides, vcpu.id(), &v1::VcpuRequest::id);
    *(own == overrides.end() ? overrides.Add() : &*own) = vcpu;
  }
  // A pin on the whole of QEMU holds for the vCPUs that are plugged later too.
  auto& later = *request.mutable_every_vcpu()->mutable_allowed_cores();
  if (later.empty() && pins.size() == 1) later.Assign(pins.begin()->begin(), pins.begin()->end());
  return request;
}

absl::Status AtSocket(const v1::AttachRequest& request, const absl::Status& status) {
  const absl::Status named =
      WithContext(absl::StrCat("qmp_socket ", Quoted(request.qmp_socket())), status);
  // To the caller, any other code would speak of the agent and not of QEMU.
  return absl::IsInvalidArgument(named) ? named : absl::FailedPreconditionError(named.message());
}

}  // namespace

absl::StatusOr<std::unique_ptr<QmpFollower>> QmpFollower::Start(Node& node, absl::Duration period) {
  std::unique_ptr<QmpFollower> follower(new QmpFollower(node, period));
  SS_RETURN_IF_ERROR(follower->UpdateSessions());
  return follower;
}

QmpFollower::QmpFollower(Node& node, absl::Duration period) : node_(node), period_(period) {}

QmpFollower::~QmpFollower() = default;

absl::StatusOr<v1::AttachResponse> QmpFollower::Attach(const v1::AttachRequest& request) {
  if (request.vm().name().empty()) return absl::InvalidArgumentError("vm.name is required");
  const std::scoped_lock lock(mutex_);
  // Earlier sessions would act on the old request, or stand before us in the monitor's queue.
  sessions_.erase(request.vm().name());
  for (const HeldVm& held : node_.Vms(v1::OWNER_QMP)) {
    if (held.attachment.qmp_socket() == request.qmp_socket()) sessions_.erase(held.vm.name());
  }
  std::erase_if(sessions_, [&](const auto& item) { return !node_.FindVm(item.first); });
  auto response = ReserveAndBind(request);
  SS_RETURN_IF_ERROR(UpdateSessions());
  return response;
}

absl::StatusOr<v1::AttachResponse> QmpFollower::ReserveAndBind(const v1::AttachRequest& request) {
  const auto state = AskQemu(request.qmp_socket());
  if (!state.ok()) return AtSocket(request, state.status());
  if (state->shut_down) return AtSocket(request, absl::UnavailableError("the guest has shut down"));
  const std::string& name = request.vm().name();
  SS_RETURN_IF_ERROR(CheckUnclaimed(node_, name, state->threads.begin()->second.process));

  const bool is_resize = HasLiveThread(node_.FindVm(name).value_or(HeldVm()));
  const v1::AttachRequest pinned = WithPins(node_, request, *state);
  v1::ReserveRequest reserve;
  *reserve.mutable_vm() = DescribeAttached(pinned, *state).request;
  SS_ASSIGN_OR_RETURN(const v1::ReserveResponse reserved,
                      node_.Reserve(reserve, {.revision = std::nullopt, .attachment = pinned}));
  v1::AttachResponse response;
  if (reserved.has_refusal()) {
    *response.mutable_refusal() = reserved.refusal();
    return response;
  }
  // A resize has no gap to wait out.
  const auto bound = is_resize ? node_.BindVerified(name, state->threads)
                               : node_.BindAndAwait(name, state->threads);
  if (!bound.ok()) {
    const std::optional<HeldVm> held = node_.FindVm(name);
    if (held && held->threads.empty()) {
      SS_RETURN_IF_ERROR(
          node_.ReleaseAtRevision(name, held->revision, "it could not be bound").status());
    }
    return bound.status();
  }
  node_.SetPaused(name, state->paused);
  *response.mutable_vm() = bound->vm();
  response.mutable_vm()->set_paused(state->paused);
  *response.mutable_moves() = reserved.moves();
  *response.mutable_warnings() = reserved.warnings();
  response.mutable_warnings()->MergeFrom(bound->warnings());
  return response;
}

absl::Status QmpFollower::UpdateSessions() {
  std::erase_if(sessions_, [](const auto& item) { return item.second->ended(); });
  for (const HeldVm& held : node_.Vms(v1::OWNER_QMP)) {
    const std::string& name = held.vm.name();
    if (sessions_.contains(name)) continue;
    SS_ASSIGN_OR_RETURN(Bell stop, Bell::Create());
    sessions_[name] = std::make_unique<QmpSession>(node_, name, period_, std::move(stop));
  }
  return absl::OkStatus();
}

}  // namespace slotshift::agent
