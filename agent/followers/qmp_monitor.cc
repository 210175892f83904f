#include "agent/followers/qmp_monitor.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/engine/slot_grid.h"
#include "agent/host/proc.h"
#include "agent/host/vcpu_thread.h"
#include "nlohmann/json.hpp"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/domain_status.h"

namespace slotshift::agent {
namespace {

using nlohmann::json;

constexpr absl::Duration kReplyTime = absl::Seconds(10);

absl::StatusOr<Descriptor> OpenSocket(const std::string& path) {
  sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = {}};
  if (!path.starts_with('/') || path.size() >= sizeof address.sun_path ||
      path.find('\0') != std::string::npos) {
    return absl::InvalidArgumentError("it must be an absolute path of at most 107 bytes");
  }
  path.copy(address.sun_path, path.size());
  Descriptor fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (connect(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    if (errno == EAGAIN) {
      return absl::FailedPreconditionError(
          "others are waiting for it; a monitor serves one client, so give QEMU one more -qmp "
          "socket");
    }
    return absl::FailedPreconditionError(
        absl::StrCat(std::strerror(errno), "; start QEMU with -qmp unix:PATH,server=on,wait=off"));
  }
  return fd;
}

absl::Status CheckPeer(pid_t process) {
  if (const absl::Status qemu = VerifyQemu(process); !qemu.ok()) {
    return absl::FailedPreconditionError(
        absl::StrCat(qemu.message(), "; give a socket that QEMU itself made with -qmp"));
  }
  // While libvirtd restarts its monitor is free, and taking it would lock libvirtd out.
  const auto name = GuestName(ReadTaskFile(process, "cmdline").value_or(""));
  if (name && ReadDomainStatus(*name).value_or(DomainStatus()).process == process) {
    return absl::FailedPreconditionError("libvirt manages this QEMU; add metadata instead");
  }
  return absl::OkStatus();
}

absl::StatusOr<ThreadIdentity> VerifyThreadOf(pid_t process, pid_t thread) {
  auto identity = IdentifyThread(thread);
  if (identity.ok() && identity->process == process && thread != process) return identity;
  return absl::FailedPreconditionError(
      absl::StrCat("thread ", thread, " is not a vCPU thread of process ", process,
                   "; QEMU has to be in the agent's PID namespace"));
}

}  // namespace

absl::StatusOr<QmpMonitor> QmpMonitor::Connect(const std::string& path, int stop_fd) {
  SS_ASSIGN_OR_RETURN(Descriptor socket, OpenSocket(path));
  ucred peer = {};
  socklen_t size = sizeof peer;
  getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size);
  SS_RETURN_IF_ERROR(CheckPeer(peer.pid));
  return QmpMonitor(std::move(socket), peer.pid, stop_fd);
}

QmpMonitor::QmpMonitor(Descriptor socket, pid_t process, int stop_fd)
    : socket_(std::move(socket)), process_(process), stop_fd_(stop_fd) {}

absl::Status QmpMonitor::AwaitTurn() {
  const absl::Duration deadline = ReadClock(CLOCK_MONOTONIC) + kReplyTime;
  for (;;) {
    const absl::StatusOr<json> message = Receive(deadline);
    if (absl::IsDeadlineExceeded(message.status())) {
      return absl::DeadlineExceededError(
          "it sent no QMP greeting; a monitor serves one client, so give QEMU one more -qmp "
          "socket");
    }
    // What QEMU had yet to send to the client before us can come first.
    if (!message.ok() || message->contains("QMP")) return message.status();
  }
}

absl::StatusOr<QemuState> QmpMonitor::Query() {
  SS_RETURN_IF_ERROR(Execute("qmp_capabilities").status());
  SS_ASSIGN_OR_RETURN(const json status, Execute("query-status"));
  SS_ASSIGN_OR_RETURN(const json cpus, Execute("query-cpus-fast"));
  SS_ASSIGN_OR_RETURN(const QemuReport report, ReadQemuReport(status, cpus));
  QemuState state = {.threads = {}, .paused = report.paused, .shut_down = report.shut_down};
  for (const auto& [id, thread] : report.threads) {
    SS_ASSIGN_OR_RETURN(state.threads[id], VerifyThreadOf(process_, thread));
  }
  return state;
}

absl::StatusOr<json> QmpMonitor::Execute(const std::string& command) {
  // The client before us may have been this agent, or an earlier one.
  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  const std::string id = absl::StrCat("slotshift-", absl::ToInt64Nanoseconds(now));
  const std::string line = json{{"execute", command}, {"id", id}}.dump() + "\r\n";
  if (send(socket_.get(), line.data(), line.size(), MSG_NOSIGNAL) < 0) {
    return absl::UnavailableError("QEMU closed its monitor");
  }
  for (;;) {
    SS_ASSIGN_OR_RETURN(json message, Receive(now + kReplyTime));
    std::optional<absl::StatusOr<json>> reply = ReplyIn(std::move(message), id);
    if (!reply) continue;
    SS_RETURN_IF_ERROR(WithContext("QEMU refused " + command, reply->status()));
    return *std::move(reply);
  }
}

absl::StatusOr<json> QmpMonitor::Receive(absl::Duration deadline) {
  for (;;) {
    SS_ASSIGN_OR_RETURN(std::optional<json> message, framing_.Next());
    if (message) return *std::move(message);
    // A QEMU that keeps sending events must not put the deadline off.
    const absl::Duration left = deadline - ReadClock(CLOCK_MONOTONIC);
    const int ready =
        left > absl::ZeroDuration() ? AwaitReadable({stop_fd_, socket_.get()}, left) : -1;
    if (ready < 0) return absl::DeadlineExceededError("QEMU does not answer on its monitor");
    if (ready == stop_fd_) return absl::CancelledError("the agent is stopping");
    std::array<char, 65536> buffer{};
    const ssize_t count = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (count <= 0) return absl::UnavailableError("QEMU closed its monitor");
    SS_RETURN_IF_ERROR(framing_.Append({buffer.data(), static_cast<size_t>(count)}));
  }
}

}  // namespace slotshift::agent
