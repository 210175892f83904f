// slotshift-hook, which libvirt runs at each step of every domain's life:
//
//   slotshift-hook DOMAIN OPERATION SUB-OPERATION EXTRA < DOMAIN.xml
//
// It loads neither gRPC nor libxml2. For the few calls that concern us it becomes
// slotshift-hook-client. It never writes to stdout, which libvirt may take for new XML.
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <string>
#include <system_error>

#include "libvirt-hooks/call.h"
#include "libvirt-hooks/mention.h"

namespace slotshift::hook {
namespace {

bool RefillStandardInput(const std::string& text) {
  const int file = memfd_create("domain.xml", 0);
  return file >= 0 &&
         pwrite(file, text.data(), text.size(), 0) == static_cast<ssize_t>(text.size()) &&
         dup2(file, STDIN_FILENO) >= 0;
}

// Returns only if it fails.
int BecomeClient(Step step, char** arguments, const std::string& xml) {
  if (!RefillStandardInput(xml)) {
    return Fail(step, std::string("cannot pass the domain's XML on: ") + std::strerror(errno));
  }
  std::error_code ignored;
  const std::filesystem::path folder =
      std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path();
  std::string client = SLOTSHIFT_HOOK_CLIENT;
  // libvirt runs whatever lies in its own folder, so a copy of this program there has no sibling.
  execv((folder / std::filesystem::path(client).filename()).c_str(), arguments);
  execv(client.c_str(), arguments);
  return Fail(step, "cannot run " + client + ": " + std::strerror(errno) + "; reinstall slotshift");
}

}  // namespace
}  // namespace slotshift::hook

int main(int count, char** arguments) {
  namespace hook = slotshift::hook;
  if (count < 3) return hook::Usage(count, arguments);
  const hook::Step step = hook::StepFor(arguments[2]);
  hook::LimitRunningTime(step);
  const std::string xml = hook::ReadStandardInput();
  if (step == hook::Step::kNone || !hook::MentionsReservation(xml)) return 0;
  return hook::BecomeClient(step, arguments, xml);
}
