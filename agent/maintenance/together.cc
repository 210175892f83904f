#include "agent/maintenance/together.h"

#include <algorithm>
#include <optional>
#include <set>

#include "agent/io/io_plan.h"
#include "agent/maintenance/sketch.h"
#include "agent/model/limits.h"
#include "agent/model/vm_records.h"
#include "agent/plan/placement.h"
#include "agent/plan/request_checks.h"
#include "agent/plan/vcpu_refusal.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr int kMostVmsTogether = 1024;

class Admissions {
 public:
  Admissions(Book& book, const Snapshot& node, FairMutex& lock)
      : book_(book), lock_(lock), sketch_(node), first_new_id_(node.records.next_id()) {}

  // Nothing if it is admitted.
  absl::StatusOr<std::optional<v1::Refusal>> Admit(const v1::VmRequest& request) {
    if (const VmRecord* held = sketch_.records.FindVm(request.name())) {
      if (held->uuid().empty() || request.uuid().empty() || held->uuid() == request.uuid()) {
        return std::nullopt;
      }
      return MakeRefusal(v1::Refusal::REASON_CONFLICTS_WITH_ADMITTED,
                         "another VM has the name " + Quoted(request.name()));
    }
    if (sketch_.records.FindVmByUuid(request.uuid()) != nullptr) return std::nullopt;
    if (sketch_.records.vcpu_count() + request.vcpus_size() > kMostVcpusPerNode) {
      return RefuseForVcpuLimit(request.name());
    }
    SS_ASSIGN_OR_RETURN(const VmPlan plan, Plan(request));
    return plan.refusal ? plan.refusal : Apply(request, plan);
  }

 private:
  absl::StatusOr<VmPlan> Plan(const v1::VmRequest& request) {
    const VmRecord blank;
    const Excerpt excerpt(sketch_.node, blank, /*with_tenants=*/true);
    for (Findings findings;;) {
      SS_ASSIGN_OR_RETURN(VmPlan plan, lock_.Without([&] {
        return PlanVm(excerpt, request, blank, findings, Search::kAnywhere);
      }));
      if (plan.questions.empty()) return plan;
      for (const Question& question : plan.questions) {
        findings.answers.emplace(question, Answer(question));
        lock_.GiveWay();
      }
    }
  }

  // The plan has tested the steady state. The engine knows the rest only of cores that are as it
  // has them.
  absl::StatusOr<Offer> Answer(const Question& question) {
    Question asked = question;
    if (asked.id >= first_new_id_) asked.id = book_.records().next_id();
    absl::StatusOr<Offer> offer = book_.engine->AddVcpu(asked, Mode::kAsk);
    const std::vector<int> cores = CoresOf(question);
    if (!offer.ok() || std::ranges::find_first_of(cores, changed_cores_) == cores.end()) {
      return offer;
    }
    const bool fits =
        std::ranges::all_of(cores, [&](int core) { return sketch_.CostsFit(core, {question}); });
    return Offer{.verdict = fits ? SS_OK : SS_OVERLOAD, .start_slot = sketch_.node.now_slot};
  }

  std::optional<v1::Refusal> Apply(const v1::VmRequest& request, const VmPlan& plan) {
    VmRecord vm;
    vm.set_name(request.name());
    vm.set_uuid(request.uuid());
    vm.mutable_vcpus()->Assign(plan.vcpus.begin(), plan.vcpus.end());
    *vm.mutable_io_threads() = request.io_threads();
    const IoPlan io = PlanIoOn(sketch_.node, vm, "");
    if (io.refusal) return io.refusal;
    vm.mutable_io()->Assign(io.io.begin(), io.io.end());

    std::vector<VcpuSpec> specs;
    std::set<int> cores;
    for (const PlannedMove& move : plan.moves) {
      specs.push_back(move.Arrived());
      changed_cores_.insert(move.tenant.spec.core);
    }
    for (const VcpuRecord& vcpu : plan.vcpus) {
      if (!vcpu.outside()) specs.push_back(SpecOf(vm.name(), vcpu));
    }
    for (const VcpuSpec& spec : specs) {
      for (const Part& part : PartsOf(spec.core, spec.terms)) cores.insert(part.core);
    }
    for (const int core : cores) {
      if (sketch_.CostsFit(core, specs)) continue;
      return MakeRefusal(v1::Refusal::REASON_NO_CAPACITY,
                         absl::StrCat("the measured cost of switches and wake-ups on core ", core,
                                      " leaves no room for all vCPUs of ", Quoted(vm.name())));
    }
    changed_cores_.merge(cores);
    for (const VcpuSpec& spec : specs) {
      const HeldVcpu* held = sketch_.holdings.Find(spec.id);
      sketch_.holdings.Put({.spec = spec, .thread = held == nullptr ? 0 : held->thread});
    }
    sketch_.records.PutVm(std::move(vm));
    return std::nullopt;
  }

  Book& book_;
  FairMutex& lock_;
  Sketch sketch_;
  const VcpuId first_new_id_;
  std::set<int> changed_cores_;
};

}  // namespace

absl::StatusOr<v1::TryTogetherResponse> TryVmsTogether(Book& book, const Snapshot& node,
                                                       FairMutex& lock,
                                                       const std::vector<v1::VmRequest>& vms) {
  if (std::ssize(vms) > kMostVmsTogether) {
    return absl::InvalidArgumentError(absl::StrCat("vms may have at most ", kMostVmsTogether));
  }
  Admissions admissions(book, node, lock);
  v1::TryTogetherResponse response;
  for (const v1::VmRequest& vm : vms) {
    SS_ASSIGN_OR_RETURN(const std::optional<v1::Refusal> refusal, admissions.Admit(vm));
    v1::TryTogetherResponse::Answer& answer = *response.add_answers();
    answer.set_name(vm.name());
    if (refusal) *answer.mutable_refusal() = *refusal;
  }
  return response;
}

}  // namespace slotshift::agent
