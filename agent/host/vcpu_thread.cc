#include "agent/host/vcpu_thread.h"

#include <sys/stat.h>

#include <filesystem>
#include <system_error>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "agent/host/proc.h"

namespace slotshift::agent {
namespace {

// QEMU separates options by a comma, and doubles a comma within one.
std::vector<std::string> SplitQemuOptions(const std::string& argument) {
  std::vector<std::string> options(1);
  for (size_t i = 0; i < argument.size(); ++i) {
    if (argument[i] != ',') {
      options.back() += argument[i];
    } else if (i + 1 < argument.size() && argument[i + 1] == ',') {
      options.back() += argument[++i];
    } else {
      options.emplace_back();
    }
  }
  return options;
}

}  // namespace

std::optional<std::string> GuestName(const std::string& command_line) {
  const std::vector<std::string> arguments = absl::StrSplit(command_line, '\0');
  std::optional<std::string> name;
  for (size_t i = 1; i + 1 < arguments.size(); ++i) {
    if (arguments[i] != "-name" && arguments[i] != "--name") continue;
    const std::vector<std::string> options = SplitQemuOptions(arguments[++i]);
    if (options[0].find('=') == std::string::npos) name = options[0];
    for (const std::string& option : options) {
      if (option.starts_with("guest=")) name = option.substr(option.find('=') + 1);
    }
  }
  return name;
}

absl::Status VerifyQemu(pid_t process) {
  const std::string link = absl::StrCat("/proc/", process, "/exe");
  std::error_code error;
  const std::string program = std::filesystem::read_symlink(link, error).filename();
  if (error == std::errc::permission_denied) {
    return absl::PermissionDeniedError(
        absl::StrCat("cannot read ", link, ": the agent needs CAP_SYS_PTRACE"));
  }
  if (!program.starts_with("qemu-system-") && !program.starts_with("qemu-kvm")) {
    return absl::PermissionDeniedError(absl::StrCat("process ", process, " is not QEMU"));
  }
  struct stat file = {};
  if (stat(link.c_str(), &file) != 0 || file.st_uid != 0 || (file.st_mode & S_IWOTH) != 0) {
    return absl::PermissionDeniedError(
        absl::StrCat("process ", process, " runs a QEMU that root did not install"));
  }
  return absl::OkStatus();
}

absl::StatusOr<ThreadIdentity> VerifyVcpuThread(const std::string& vm, uint32_t vcpu,
                                                pid_t thread) {
  auto identity = IdentifyThread(thread);
  if (!identity.ok()) return identity;
  const auto refuse = [&](absl::string_view why) {
    return absl::PermissionDeniedError(
        absl::StrCat("thread ", thread, " is not vCPU ", vcpu, " of '", vm, "': ", why));
  };

  if (const absl::Status qemu = VerifyQemu(identity->process); !qemu.ok()) {
    return refuse(qemu.message());
  }
  if (GuestName(ReadTaskFile(identity->process, "cmdline").value_or("")) != vm) {
    return refuse("its QEMU was started with another -name");
  }
  const std::string name = ThreadName(thread).value_or("");
  if (name == "ALL CPUs/TCG") {
    return refuse("QEMU runs all of this VM's vCPUs on one thread; use KVM");
  }
  // Linux keeps 15 characters, enough for any vCPU number that KVM allows.
  if (name != absl::StrCat("CPU ", vcpu, "/KVM") && name != absl::StrCat("CPU ", vcpu, "/TCG")) {
    return refuse(absl::StrCat("it is named '", absl::CHexEscape(name),
                               "' (QEMU names vCPU threads under -name debug-threads=on)"));
  }
  // What was read above was this thread's only if it is still the same one.
  if (absl::Status alive = ConfirmAlive(*identity); !alive.ok()) return alive;
  return identity;
}

}  // namespace slotshift::agent
