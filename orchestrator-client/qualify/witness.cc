#include "orchestrator-client/qualify/witness.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <nlohmann/json.hpp>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/host/host_files.h"

namespace slotshift::qualify {
namespace {

#if defined(__aarch64__)
constexpr char kQemu[] = "qemu-system-aarch64";
constexpr char kQemuPackage[] = "qemu-system-arm";
// Unless it is told, QEMU may choose a GICv2, which most newer hosts cannot offer.
constexpr char kMachine[] = "virt,gic-version=host,acpi=off,usb=off";
#else
constexpr char kQemu[] = "qemu-system-x86_64";
constexpr char kQemuPackage[] = "qemu-system-x86";
constexpr char kMachine[] = "pc,acpi=off,usb=off,firmware=qboot.rom";
#endif
constexpr timeval kPatience = {.tv_sec = 120, .tv_usec = 0};
constexpr char kEnquiry[] = "\5";
constexpr char kAcknowledgement = '\6';

pid_t SpawnQemu(const std::string& name, const std::string& image, int serial) {
  std::vector<std::string> words = {kQemu,
                                    "-name",
                                    "guest=" + name + ",debug-threads=on",
                                    "-accel",
                                    "kvm",
                                    "-cpu",
                                    "host",
                                    "-m",
                                    "16",
                                    "-nodefaults",
                                    "-no-user-config",
                                    "-machine",
                                    kMachine,
                                    "-display",
                                    "none",
                                    "-kernel",
                                    image,
                                    "-append",
                                    "mode=wait",
                                    "-chardev",
                                    absl::StrCat("socket,id=line,fd=", serial),
                                    "-serial",
                                    "chardev:line"};
  std::vector<char*> arguments(words.size() + 1);
  for (size_t i = 0; i < words.size(); ++i) arguments[i] = words[i].data();
  const pid_t parent = getpid();
  const pid_t child = fork();
  if (child != 0) return child;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  fcntl(serial, F_SETFD, 0);
  // So that a Ctrl-C reaches it only through its parent, and it prints nothing.
  setpgid(0, 0);
  if (getppid() == parent) execvp(kQemu, arguments.data());
  _exit(1);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Witness>> Witness::Start(std::string name,
                                                        const std::string& image) {
  std::array<int, 2> ends = {};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    return absl::ErrnoToStatus(errno, "cannot make a socket for a witness");
  }
  setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &kPatience, sizeof kPatience);
  const pid_t qemu = SpawnQemu(name, image, ends[1]);
  close(ends[1]);
  std::unique_ptr<Witness> witness(new Witness(std::move(name), ends[0], qemu));
  SS_RETURN_IF_ERROR(
      WithContext(absl::StrCat("starting ", kQemu, " under KVM, from ", kQemuPackage),
                  witness->Read().status()));
  return witness;
}

Witness::~Witness() {
  if (qemu_ > 0) {
    kill(qemu_, SIGKILL);
    waitpid(qemu_, nullptr, 0);
  }
  close(serial_);
}

absl::StatusOr<pid_t> Witness::VcpuThread() const {
  const HostFiles host("");
  const std::string tasks = absl::StrCat("/proc/", qemu_, "/task/");
  for (const std::string& thread : host.Folders(tasks)) {
    if (host.Hint(tasks + thread + "/comm") == "CPU 0/KVM") return std::stoi(thread);
  }
  return absl::UnavailableError("a witness has stopped");
}

absl::Status Witness::Order(const std::string& words) const {
  const std::string line = words + "\n";
  if (send(serial_, line.data(), line.size(), MSG_NOSIGNAL) >= 0) return absl::OkStatus();
  return absl::UnavailableError("a witness has stopped");
}

absl::StatusOr<std::string> Witness::ReadUpTo(char last) {
  while (received_.find(last) == std::string::npos) {
    std::array<char, 256> bytes = {};
    const ssize_t count = recv(serial_, bytes.data(), bytes.size(), 0);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) {
      return absl::UnavailableError(count == 0 ? "a witness has stopped" : "a witness is silent");
    }
    received_.append(bytes.data(), count);
  }
  std::string text = received_.substr(0, received_.find(last) + 1);
  received_.erase(0, text.size());
  return text;
}

absl::StatusOr<Reading> Witness::Read() {
  SS_ASSIGN_OR_RETURN(const std::string line, ReadUpTo('\n'));
  const auto report = nlohmann::json::parse(line, nullptr, /*allow_exceptions=*/false);
  if (!report.is_object() || report.contains("error")) {
    return absl::UnavailableError("a witness answered " + line.substr(0, line.find('\r')));
  }
  const auto time_of = [&](const char* key) { return absl::Microseconds(report.value(key, 0L)); };
  return Reading{.work_ppm = report.value("work_ppm", 0U),
                 .present_ppm = report.value("present_ppm", 0U),
                 .loop_ps = report.value("loop_ps", 0U),
                 .longest_wait = time_of("longest_gap_us") + time_of("latest_wake_us")};
}

absl::StatusOr<absl::Duration> Witness::RoundTrip() {
  const auto sent = std::chrono::steady_clock::now();
  send(serial_, kEnquiry, 1, MSG_NOSIGNAL);
  SS_RETURN_IF_ERROR(ReadUpTo(kAcknowledgement).status());
  return absl::FromChrono(std::chrono::steady_clock::now() - sent);
}

}  // namespace slotshift::qualify
