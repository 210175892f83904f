#include "agent/node/placing.h"

#include "reservation/errors/status_macros.h"

namespace slotshift::agent {

// No question comes twice, and there are only so many cores and vCPUs, so this ends.
absl::StatusOr<VmPlan> PlaceVm(NodeState& state, const v1::VmRequest& request,
                               const VmRecord& held) {
  std::set<std::string> partitions;
  for (const v1::VcpuRequest& vcpu : request.vcpus()) partitions.insert(vcpu.partition());
  const Snapshot node = state.snapshot(partitions);
  for (Answers answers;;) {
    SS_ASSIGN_OR_RETURN(VmPlan plan, PlanVm(node, request, held, answers));
    if (plan.questions.empty()) return plan;
    for (const Question& question : plan.questions) {
      answers.emplace(question, state.engine->AddVcpu(question, Mode::kAsk));
    }
  }
}

}  // namespace slotshift::agent
