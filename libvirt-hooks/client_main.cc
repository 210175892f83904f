// slotshift-hook-client: the hook's work for a domain that has our metadata. See main.cc.
#include <unistd.h>

#include <string>

#include "libvirt-hooks/call.h"
#include "libvirt-hooks/steps.h"

int main(int count, char** arguments) {
  namespace hook = slotshift::hook;
  if (count < 3) return hook::Usage(count, arguments);
  const hook::Step step = hook::StepFor(arguments[2]);
  hook::LimitRunningTime(step);
  const absl::Status done = hook::Perform(step, hook::ReadStandardInput());
  // libvirt is waiting, and gRPC's own shutdown would add to that.
  _exit(done.ok() ? 0 : hook::Fail(step, std::string(done.message())));
}
