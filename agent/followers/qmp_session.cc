#include "agent/followers/qmp_session.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

constexpr absl::Duration kLongestPause = absl::Seconds(1);
// From when QEMU closes its monitor until its threads have exited.
constexpr absl::Duration kExitTime = absl::Milliseconds(500);

}  // namespace

RunningVm DescribeAttached(const v1::AttachRequest& attachment, const QemuState& state) {
  RunningVm vm = {.request = attachment.vm(),
                  .threads = state.threads,
                  .paused = state.paused,
                  .attachment = attachment};
  vm.request.clear_vcpus();
  if (vm.request.io_threads().empty()) vm.request.add_io_threads();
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
      period_(std::min(period, kLongestPause)),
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
  absl::Status followed;
  for (std::optional<HeldVm> held; (held = Held());) {
    if (HasLiveThread(*held)) {
      // Only now is it clear that QEMU was not exiting.
      if (!followed.ok()) ShowLost(*held, followed);
      followed = Follow(*held);
    } else if (node_.ReleaseAtRevision(name_, held->revision, "its QEMU has exited").ok()) {
      continue;
    }
    const absl::Duration pause = followed.ok() ? period_ : std::max(period_, kExitTime);
    if (AwaitReadable({stop_.fd()}, pause) >= 0) break;
  }
  ended_ = true;
}

absl::Status QmpSession::Follow(const HeldVm& held) {
  SS_ASSIGN_OR_RETURN(const QemuState state, Ask(held));
  if (state.shut_down) {
    return node_.ReleaseAtRevision(name_, held.revision, "its guest has shut down").status();
  }
  // It may have been released while we waited for our turn.
  if (Held()) alignment_.Align(DescribeAttached(held.attachment, state), held);
  return absl::OkStatus();
}

absl::StatusOr<QemuState> QmpSession::Ask(const HeldVm& held) {
  SS_ASSIGN_OR_RETURN(QmpMonitor monitor,
                      QmpMonitor::Connect(held.attachment.qmp_socket(), stop_.fd()));
  if (held.threads.begin()->second.process != monitor.process()) {
    return absl::FailedPreconditionError("another QEMU listens there now");
  }
  // A connection that is given up stays in the queue, and a few of them would fill it.
  absl::Status turn;
  while (absl::IsDeadlineExceeded(turn = monitor.AwaitTurn()) && Held()) ShowLost(held, turn);
  SS_RETURN_IF_ERROR(turn);
  return monitor.Query();
}

void QmpSession::ShowLost(const HeldVm& held, const absl::Status& why) {
  node_.SetVmProblem(name_, absl::StrCat("it keeps its reservation, but cannot be followed at ",
                                         held.attachment.qmp_socket(), ": ", why.message()));
}

}  // namespace slotshift::agent
