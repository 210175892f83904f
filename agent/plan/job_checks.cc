#include "agent/plan/job_checks.h"

#include <algorithm>
#include <string>

#include "agent/model/vm_records.h"

namespace slotshift::agent {

const v1::Job* EarlierJob(const Snapshot& node, const v1::SubmitJobRequest& request) {
  if (request.key().empty()) return nullptr;
  const auto matches = [&](const v1::Job& job) {
    return job.key() == request.key() && job.vm() == request.vm();
  };
  for (const auto& [id, record] : node.records.jobs()) {
    if (matches(record.job())) return &record.job();
  }
  const auto ended = std::ranges::find_if(node.notes.ended_jobs, matches);
  return ended == node.notes.ended_jobs.end() ? nullptr : &*ended;
}

absl::StatusOr<const VcpuRecord*> AperiodicVcpu(const Snapshot& node,
                                                const v1::SubmitJobRequest& request) {
  const VmRecord* vm = node.records.FindVm(request.vm());
  const VcpuRecord* vcpu = vm == nullptr ? nullptr : FindVcpu(*vm, request.vcpu());
  const std::string name = VcpuName(request.vm(), request.vcpu());
  if (vcpu == nullptr) return absl::NotFoundError(name + " is not reserved; reserve it first");
  if (vcpu->request().vcpu_class() != v1::VCPU_CLASS_APERIODIC) {
    return absl::FailedPreconditionError(name + " takes no jobs; give it class=\"aperiodic\"");
  }
  if (!node.holdings.InForce(request.vm(), *vcpu)) {
    return absl::FailedPreconditionError(name + " has no core at present; see `slotctl status`");
  }
  return vcpu;
}

std::vector<int> CoresForJob(const Snapshot& node, const VcpuRecord& vcpu) {
  std::vector<int> candidates;
  // A thread is never live on two cores, so jobs that it has tie it to their core.
  if (!node.records.HasJobs(vcpu.engine_id())) {
    for (const auto& [core, load] : node.holdings.loads()) {
      if (load.online() && node.MayPromise(core) && node.MayPlace(vcpu.request(), core)) {
        candidates.push_back(core);
      }
    }
  }
  return candidates;
}

}  // namespace slotshift::agent
