#include "agent/followers/qmp_monitor.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "agent/host/proc.h"
#include "agent/host/vcpu_thread.h"
#include "nlohmann/json.hpp"
#include "reservation/domain_status.h"
#include "reservation/status_macros.h"
#include "reservation/words.h"

namespace slotshift::agent {
namespace {

using nlohmann::json;

constexpr absl::Duration kReplyTime = absl::Seconds(10);
// Ten times the list of the most vCPUs that QEMU allows.
constexpr size_t kMostMessageBytes = size_t{16} << 20;
// QEMU announces no new vCPU, but a guest that takes one into use causes ACPI_DEVICE_OST.
constexpr std::array kChangeEvents = {"STOP",  "RESUME",         "SHUTDOWN",
                                      "RESET", "DEVICE_DELETED", "ACPI_DEVICE_OST"};

absl::StatusOr<Descriptor> OpenSocket(const std::string& path) {
  sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = {}};
  if (!path.starts_with('/') || path.size() >= sizeof address.sun_path ||
      path.find('\0') != std::string::npos) {
    return absl::InvalidArgumentError("it must be an absolute path of at most 107 bytes");
  }
  path.copy(address.sun_path, path.size());
  Descriptor fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (connect(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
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

// The length of the first whole message, or 0. Under -qmp-pretty its inner lines are indented.
size_t MessageLength(const std::string& text) {
  for (size_t begin = 0, end = 0; (end = text.find("\r\n", begin)) != std::string::npos;
       begin = end + 2) {
    if (end > begin && text[begin] != ' ' && text[end - 1] == '}') return end + 2;
  }
  return 0;
}

absl::StatusOr<std::map<uint32_t, ThreadIdentity>> VerifyThreads(const json& cpus, pid_t process) {
  std::map<uint32_t, ThreadIdentity> threads;
  std::set<pid_t> seen;
  for (const json& cpu : cpus) {
    const auto thread = cpu.at("thread-id").get<pid_t>();
    if (!seen.insert(thread).second) {
      return absl::FailedPreconditionError("QEMU runs several vCPUs on one thread; use KVM");
    }
    const auto identity = IdentifyThread(thread);
    if (!identity.ok() || identity->process != process || thread == process) {
      return absl::FailedPreconditionError(
          absl::StrCat("thread ", thread, " is not a vCPU thread of process ", process,
                       "; QEMU has to be in the agent's PID namespace"));
    }
    threads[cpu.at("cpu-index").get<uint32_t>()] = *identity;
  }
  if (threads.empty()) return absl::FailedPreconditionError("this QEMU has no vCPUs");
  return threads;
}

}  // namespace

absl::StatusOr<QmpMonitor> QmpMonitor::Connect(const std::string& path, int stop_fd) {
  SS_ASSIGN_OR_RETURN(Descriptor socket, OpenSocket(path));
  ucred peer = {};
  socklen_t size = sizeof peer;
  getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size);
  SS_RETURN_IF_ERROR(CheckPeer(peer.pid));
  QmpMonitor monitor(std::move(socket), peer.pid, stop_fd);
  const auto greeting = monitor.Receive(absl::Now() + kReplyTime);
  if (!greeting.ok() || !greeting->contains("QMP")) {
    return absl::FailedPreconditionError(
        "it sent no QMP greeting; a monitor serves one client, so give QEMU one more -qmp socket");
  }
  SS_RETURN_IF_ERROR(monitor.Execute("qmp_capabilities").status());
  return monitor;
}

QmpMonitor::QmpMonitor(Descriptor socket, pid_t process, int stop_fd)
    : socket_(std::move(socket)), process_(process), stop_fd_(stop_fd) {}

absl::StatusOr<QemuState> QmpMonitor::Query() {
  changed_ = false;
  SS_ASSIGN_OR_RETURN(const json status, Execute("query-status"));
  SS_ASSIGN_OR_RETURN(const json cpus, Execute("query-cpus-fast"));
  try {
    QemuState state;
    state.paused = !status.at("running").get<bool>();
    state.shut_down = status.at("status").get<std::string>() == "shutdown";
    SS_ASSIGN_OR_RETURN(state.threads, VerifyThreads(cpus, process_));
    return state;
  } catch (const json::exception& error) {
    return absl::FailedPreconditionError(absl::StrCat("QEMU's answer is strange: ", error.what()));
  }
}

absl::Status QmpMonitor::AwaitChange(absl::Duration timeout) {
  const absl::Time deadline = absl::Now() + timeout;
  while (!changed_) {
    absl::Status received = Receive(deadline).status();
    if (absl::IsDeadlineExceeded(received)) break;
    if (!received.ok()) return received;
  }
  return absl::OkStatus();
}

absl::StatusOr<json> QmpMonitor::Execute(const std::string& command) {
  const std::string line = json{{"execute", command}}.dump() + "\r\n";
  if (send(socket_.get(), line.data(), line.size(), MSG_NOSIGNAL) < 0) {
    return absl::UnavailableError("QEMU closed its monitor");
  }
  const absl::Time deadline = absl::Now() + kReplyTime;
  for (;;) {
    SS_ASSIGN_OR_RETURN(json reply, Receive(deadline));
    if (reply.contains("return")) return std::move(reply["return"]);
    if (reply.contains("error")) {
      return absl::FailedPreconditionError(
          absl::StrCat("QEMU refused ", command, ": ", Printable(reply["error"].dump())));
    }
  }
}

absl::StatusOr<json> QmpMonitor::Receive(absl::Time deadline) {
  size_t length = 0;
  while ((length = MessageLength(received_)) == 0) {
    const int ready = AwaitReadable({stop_fd_, socket_.get()}, deadline - absl::Now());
    if (ready < 0) return absl::DeadlineExceededError("QEMU does not answer on its monitor");
    if (ready == stop_fd_) return absl::CancelledError("the agent is stopping");
    std::array<char, 65536> buffer{};
    const ssize_t count = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (count <= 0) return absl::UnavailableError("QEMU closed its monitor");
    received_.append(buffer.data(), static_cast<size_t>(count));
    if (received_.size() > kMostMessageBytes) return absl::UnavailableError("this is not QMP");
  }
  json message = json::parse(received_.substr(0, length), nullptr, /*allow_exceptions=*/false);
  received_.erase(0, length);
  if (!message.is_object()) return absl::UnavailableError("this is not QMP");
  if (const auto event = message.find("event"); event != message.end()) {
    changed_ = changed_ || std::count(kChangeEvents.begin(), kChangeEvents.end(), *event) > 0;
  }
  return message;
}

}  // namespace slotshift::agent
