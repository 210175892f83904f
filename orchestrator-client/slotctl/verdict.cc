#include "orchestrator-client/slotctl/verdict.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "orchestrator-client/slotctl/answers.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

bool IsBroken(const v1::Vcpu& vcpu) { return vcpu.delivery().latest_shortfall().ongoing(); }
bool IsLate(const v1::Io& io) { return io.use().latest_shortfall().ongoing(); }

bool IsPromised(const v1::Vcpu& vcpu) {
  return vcpu.request().vcpu_class() != v1::VCPU_CLASS_BEST_EFFORT;
}

std::string SoManyAre(size_t count, const char* how) {
  return absl::StrCat(count, count == 1 ? " is " : " are ", how);
}

}  // namespace

std::string StateOf(const v1::Vm& vm, const v1::Vcpu& vcpu) {
  if (!vcpu.problem().empty()) return "NOT IN FORCE";
  if (IsBroken(vcpu)) return "BROKEN";
  if (std::ranges::any_of(vm.io(), IsLate)) return "I/O LATE";
  if (vm.paused()) return "paused";
  if (vcpu.thread_id() == 0) {
    if (!vm.has_expire_time()) return "not started";
    const absl::Duration left = std::max(TimeOf(vm.expire_time()) - absl::Now(), {});
    const absl::Duration step = left > absl::Hours(1) ? absl::Hours(1) : absl::Seconds(1);
    return "expires in " + absl::FormatDuration(absl::Floor(left, step));
  }
  if (IsPromised(vcpu) && !vcpu.has_delivery()) return "NOT ENFORCED";
  return BrokenPromiseCounts(vcpu.delivery()).empty() ? "ok" : "ok, was broken";
}

std::vector<std::string> ProblemsOf(const v1::Vm& vm) {
  std::vector<std::string> problems;
  if (!vm.drift().empty()) problems.push_back(absl::StrCat(vm.name(), ": ", vm.drift()));
  for (const v1::Vcpu& vcpu : vm.vcpus()) {
    const std::string name = absl::StrCat(vm.name(), " vCPU ", vcpu.request().id(), ": ");
    if (!vcpu.problem().empty()) problems.push_back(name + vcpu.problem());
    if (IsBroken(vcpu)) problems.push_back(name + vcpu.delivery().latest_shortfall().message());
  }
  for (const v1::Io& io : vm.io()) {
    if (!IsLate(io)) continue;
    problems.push_back(absl::StrCat(vm.name(), " I/O: ", io.use().latest_shortfall().message()));
  }
  return problems;
}

NodeVerdict JudgeNode(const v1::GetStatusResponse& status, const v1::ListResponse& held) {
  if (!status.engine().enforces()) {
    return {false, absl::StrCat("No promise holds: the ", status.engine().name(),
                                " engine enforces nothing.")};
  }
  size_t broken = 0;
  size_t not_in_force = status.unreserved_vms().size();
  for (const v1::Vm& vm : held.vms()) {
    broken += std::ranges::count_if(vm.io(), IsLate);
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      if (vcpu.problem().empty()) {
        broken += IsBroken(vcpu) ? 1 : 0;
      } else if (IsPromised(vcpu)) {
        ++not_in_force;
      }
    }
  }
  std::vector<std::string> faults;
  if (broken != 0) faults.push_back(SoManyAre(broken, "broken"));
  if (not_in_force != 0) faults.push_back(SoManyAre(not_in_force, "not in force"));
  if (!faults.empty()) return {false, "Not all promises hold: " + Listed(faults, "and") + "."};
  const size_t problems = status.problems().size();
  if (problems == 0) return {true, "All promises hold."};
  return {true, absl::StrCat("All promises hold, but there ", problems == 1 ? "is " : "are ",
                             Counted(problems, "problem"), ".")};
}

}  // namespace slotshift::client
