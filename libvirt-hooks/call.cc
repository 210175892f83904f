#include "libvirt-hooks/call.h"

#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>

#include "reservation/version.h"

namespace slotshift::hook {
namespace {

// Above the time-outs of the calls to the agent, which give better messages.
constexpr unsigned kMostSeconds = 60;

bool MayFail(Step step) { return step == Step::kAdmit || step == Step::kBind; }

template <Step kStep>
void GiveUp(int /*signal*/) {
  _exit(Fail(kStep, "the hook did not finish in time"));
}

}  // namespace

Step StepFor(std::string_view operation) {
  if (operation == "prepare") return Step::kAdmit;
  if (operation == "started") return Step::kBind;
  if (operation == "release") return Step::kRelease;
  return Step::kNone;
}

// A signal handler calls this, so it uses no streams and no heap.
int Fail(Step step, std::string_view message) {
  const auto part = [](std::string_view text) {
    return iovec{const_cast<char*>(text.data()), text.size()};
  };
  const std::array line = {part("slotshift: "), part(message), part("\n")};
  [[maybe_unused]] const ssize_t written = writev(STDERR_FILENO, line.data(), line.size());
  return MayFail(step) ? 1 : 0;
}

int Usage(int count, char** arguments) {
  if (count == 2 && std::string_view(arguments[1]) == "--version") {
    std::printf("slotshift-hook %s\n", FullVersion());
    return 0;
  }
  const bool asked = count == 2 && std::string_view(arguments[1]) == "--help";
  std::fputs(
      "Admits, binds and releases libvirt domains that ask for a slotshift reservation\n"
      "Usage: slotshift-hook DOMAIN OPERATION SUB-OPERATION EXTRA\n\n"
      "libvirt runs it as /etc/libvirt/hooks/qemu.d/slotshift, with the domain's XML on standard\n"
      "input. It calls the agent at $SLOTSHIFT_AGENT, or else at its default socket.\n",
      asked ? stdout : stderr);
  return asked ? 0 : 2;
}

void LimitRunningTime(Step step) {
  std::signal(SIGALRM, MayFail(step) ? GiveUp<Step::kAdmit> : GiveUp<Step::kNone>);
  alarm(kMostSeconds);
}

std::string ReadStandardInput() {
  std::string text;
  std::array<char, 16384> buffer{};
  for (ssize_t count = 0; (count = read(STDIN_FILENO, buffer.data(), buffer.size())) > 0;) {
    text.append(buffer.data(), static_cast<size_t>(count));
  }
  return text;
}

}  // namespace slotshift::hook
