#include "agent/followers/qmp_session.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

// QEMU closes its monitor a moment before its threads exit.
constexpr absl::Duration kExitTime = absl::Milliseconds(500);

}  // namespace

RunningVm DescribeAttached(const v1::AttachRequest& attachment, const QemuState& state) {
  RunningVm vm = {.request = attachment.vm(),
                  .threads = state.threads,
                  .paused = state.paused,
                  .attachment = attachment};
  vm.request.clear_vcpus();
  const auto& overrides = attachment.vm().vcpus();
  for (const auto& thread : state.threads) {
    const auto own = std::find_if(overrides.begin(), overrides.end(),
                                  [&](const auto& vcpu) { return vcpu.id() == thread.first; });
    v1::VcpuRequest& vcpu = *vm.request.add_vcpus();
    vcpu = own == overrides.end() ? attachment.every_vcpu() : *own;
    vcpu.set_id(thread.first);
  }
  return vm;
}

QmpSession::QmpSession(Node& node, std::string name, absl::Duration period, Bell stop)
    : node_(node),
      name_(std::move(name)),
      period_(period),
      stop_(std::move(stop)),
      alignment_(node),
      thread_([this] { Run(); }) {}

QmpSession::~QmpSession() {
  stop_.Ring();
  thread_.join();
}

std::optional<HeldVm> QmpSession::Held() const {
  std::optional<HeldVm> held = node_.FindVm(name_);
  if (held && held->vm.owner() != v1::OWNER_QMP) held.reset();
  return held;
}

void QmpSession::Run() {
  absl::Status lost;
  for (std::optional<HeldVm> held; (held = Held());) {
    if (!HasLiveThread(*held)) {
      if (node_.ReleaseAtRevision(name_, held->revision, "its QEMU has exited").ok()) continue;
    } else if (!lost.ok()) {
      node_.SetDrift(name_, absl::StrCat("it keeps its reservation, but cannot be followed at ",
                                         held->attachment.qmp_socket(), ": ", lost.message()));
    }
    if (!lost.ok() && AwaitReadable({stop_.fd()}, period_) >= 0) break;
    lost = Follow(held->attachment.qmp_socket());
    if (lost.ok() || AwaitReadable({stop_.fd()}, kExitTime) >= 0) break;
  }
  ended_ = true;
}

absl::Status QmpSession::Follow(const std::string& socket) {
  SS_ASSIGN_OR_RETURN(QmpMonitor monitor, QmpMonitor::Connect(socket, stop_.fd()));
  for (std::optional<HeldVm> held; (held = Held());) {
    if (held->threads.empty() || held->threads.begin()->second.process != monitor.process()) {
      return absl::FailedPreconditionError("another QEMU listens there now");
    }
    SS_ASSIGN_OR_RETURN(const QemuState state, monitor.Query());
    if (state.shut_down) {
      SS_RETURN_IF_ERROR(
          node_.ReleaseAtRevision(name_, held->revision, "its guest has shut down").status());
      continue;
    }
    alignment_.Align(DescribeAttached(held->attachment, state), held);
    SS_RETURN_IF_ERROR(monitor.AwaitChange(period_));
  }
  return absl::OkStatus();
}

}  // namespace slotshift::agent
