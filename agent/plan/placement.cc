#include "agent/plan/placement.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "agent/model/limits.h"
#include "agent/model/vm_records.h"
#include "agent/negotiation/negotiation.h"
#include "agent/plan/vcpu_refusal.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

enum class Aim {
  // A VM's vCPUs on different cores, so that they can run at the same time.
  kApart,
  // Each on the fullest core that takes it. It finds room where kApart leaves only small gaps.
  kTightest,
};

// One vCPU while it is being placed.
struct Seeker {
  VcpuRecord record;
  // What the engine holds for it now, or null.
  const HeldVcpu* held = nullptr;
  std::optional<int> home;
  std::vector<int> candidates;
  // It runs, and moving it would break its promise.
  bool rooted = false;
  // By cycle length: nothing if the latency cannot be met at all.
  std::map<uint32_t, std::optional<Budget>> budgets;
};

// Why no core took a vCPU.
struct Failure {
  std::map<int, ss_verdict> verdicts;
  absl::Status engine_error;
};

class Planner {
 public:
  Planner(const Snapshot& node, const v1::VmRequest& request, const VmRecord& held,
          const Answers& answers, Aim aim)
      : node_(node),
        request_(request),
        held_(held),
        answers_(answers),
        aim_(aim),
        next_id_(node.records.next_id()) {}

  absl::StatusOr<VmPlan> Plan() {
    for (const VcpuRecord& vcpu : held_.vcpus()) {
      const HeldVcpu* held = node_.holdings.Find(vcpu.engine_id());
      if (held != nullptr) Draft(held->spec.core).Remove(held->spec);
    }
    std::vector<Seeker> seekers;
    for (const v1::VcpuRequest& vcpu : request_.vcpus()) seekers.push_back(Introduce(vcpu));

    for (Seeker* seeker : HardestFirst(seekers)) {
      const std::optional<Failure> failure = Place(*seeker);
      if (!failure) continue;
      // It may rest on an answer that was only assumed.
      if (!questions_.empty()) break;
      return GiveUp(*seeker, *failure);
    }
    if (!questions_.empty()) return VmPlan{.questions = std::move(questions_)};
    for (Seeker& seeker : seekers) plan_.vcpus.push_back(std::move(seeker.record));
    return std::move(plan_);
  }

 private:
  const CoreLoad& Load(int core) const {
    const auto draft = drafts_.find(core);
    return draft != drafts_.end() ? draft->second : node_.holdings.loads().at(core);
  }

  CoreLoad& Draft(int core) {
    return drafts_.try_emplace(core, node_.holdings.loads().at(core)).first->second;
  }

  Seeker Introduce(const v1::VcpuRequest& request) const {
    Seeker seeker;
    if (const VcpuRecord* old = FindVcpu(held_, request.id())) {
      seeker.record = *old;
      seeker.home = old->core();
      seeker.held = node_.holdings.Find(old->engine_id());
      // Best-effort time is no promise, and one of another class starts afresh.
      seeker.rooted = seeker.held != nullptr && Load(old->core()).online() &&
                      (node_.records.HasJobs(old->engine_id()) ||
                       (old->has_thread() && IsReserved(request) &&
                        request.vcpu_class() == old->request().vcpu_class()));
    }
    *seeker.record.mutable_request() = request;
    const uint64_t key = TableKey(request_.name(), request.id());
    for (const auto& [core, load] : node_.holdings.loads()) {
      // A cpuset that has changed under a running vCPU is no reason to take its promise away.
      const bool allowed = seeker.rooted ? core == seeker.home && MayUse(request, core)
                                         : node_.MayPlace(request, core);
      if (!load.online() || !allowed) continue;
      if (request.vcpu_class() == v1::VCPU_CLASS_TABLE &&
          !load.table().slots_by_key.contains(key)) {
        continue;
      }
      seeker.candidates.push_back(core);
    }
    if (std::ranges::count(seeker.candidates, seeker.home) == 0) seeker.home.reset();
    return seeker;
  }

  // Those that can stay as they are, then those with the least choice, then the largest.
  std::vector<Seeker*> HardestFirst(std::vector<Seeker>& seekers) const {
    std::multimap<std::tuple<bool, size_t, int64_t>, Seeker*> ranked;
    for (Seeker& seeker : seekers) {
      const bool stays = seeker.home && IsUnchanged(seeker, Propose(seeker, *seeker.home));
      const int64_t size = seeker.record.request().utilization_ppm();
      ranked.emplace(std::tuple(!stays, seeker.candidates.size(), -size), &seeker);
    }
    std::vector<Seeker*> order;
    order.reserve(ranked.size());
    for (const auto& [rank, seeker] : ranked) order.push_back(seeker);
    return order;
  }

  // Blank for a vCPU that is not periodic.
  std::optional<Budget> BudgetOn(Seeker& seeker, const CoreLoad& load) const {
    const v1::VcpuRequest& request = seeker.record.request();
    if (request.vcpu_class() != v1::VCPU_CLASS_PERIODIC) return Budget{};
    const auto [place, added] = seeker.budgets.try_emplace(load.cycle_slots());
    if (added) {
      const auto budget = MapDemand(DemandOf(request), node_.TimingOf(load));
      if (budget.ok()) place->second = *budget;
    }
    return place->second;
  }

  uint32_t SlotUs() const { return absl::ToInt64Microseconds(node_.grid().slot); }

  // Whether what a vCPU was granted still serves on its core. A later table's cycle may offer a
  // cheaper budget, but only this one is known to fit beside the others.
  bool StillServes(const VcpuRecord& granted) const {
    if (node_.holdings.InForce(held_.name(), granted)) return true;
    const Budget budget = {granted.budget_slots(), granted.period_slots()};
    const CoreTiming timing = node_.TimingOf(Load(granted.core()));
    return budget.period_slots != 0 && granted.slot_us() == SlotUs() &&
           timing.cycle_slots % budget.period_slots == 0 &&
           budget.LongestWait(timing) <= DemandOf(granted.request()).latency;
  }

  // The vCPU as it would be on this core.
  std::optional<VcpuRecord> Propose(Seeker& seeker, int core) const {
    VcpuRecord record = seeker.record;
    const VcpuRecord* old = FindVcpu(held_, record.request().id());
    if (old != nullptr && core == old->core() &&
        record.request().utilization_ppm() == old->request().utilization_ppm() &&
        record.request().latency_us() == old->request().latency_us() && StillServes(*old)) {
      return record;
    }
    const std::optional<Budget> budget = BudgetOn(seeker, Load(core));
    if (!budget) return std::nullopt;
    record.set_core(core);
    record.set_budget_slots(budget->budget_slots);
    record.set_period_slots(budget->period_slots);
    record.set_slot_us(SlotUs());
    return record;
  }

  bool IsUnchanged(const Seeker& seeker, const std::optional<VcpuRecord>& record) const {
    return record && seeker.held != nullptr &&
           SameTerms(seeker.held->spec, SpecOf(request_.name(), *record));
  }

  std::optional<int64_t> Score(Seeker& seeker, int core) const {
    const CoreLoad& load = Load(core);
    const auto siblings = siblings_.find(core);
    // One sibling outweighs any difference in load.
    const int64_t crowding =
        aim_ == Aim::kApart && siblings != siblings_.end() ? siblings->second << 32 : 0;
    if (seeker.record.request().vcpu_class() != v1::VCPU_CLASS_PERIODIC) {
      return int64_t{load.SlackEachPpm(1)} - crowding;
    }
    const std::optional<Budget> budget = BudgetOn(seeker, load);
    if (!budget || !load.StaysUnderCap(*budget)) return std::nullopt;
    const bool pack = aim_ == Aim::kTightest || node_.options.placement == Placement::kPack;
    const int64_t free_ppm = load.FreePpm();
    return (pack ? -free_ppm : free_ppm) - budget->SharePpm() - crowding;
  }

  absl::StatusOr<Offer> OfferFor(Question question) {
    question.label.clear();
    if (node_.holdings.Find(question.id) == nullptr) question.id = node_.records.next_id();
    if (const auto answer = answers_.find(question); answer != answers_.end())
      return answer->second;
    questions_.insert(std::move(question));
    return Offer{.start_slot = node_.now_slot};
  }

  // The engine knows the live state, but nothing of this plan.
  absl::StatusOr<ss_verdict> Test(const VcpuSpec& spec) {
    const Budget budget = {spec.budget_slots, spec.period_slots};
    const bool periodic = spec.vcpu_class == VcpuClass::kPeriodic;
    const bool drafted = drafts_.contains(spec.core);
    if (periodic && drafted && !Load(spec.core).Fits(budget)) return SS_OVERLOAD;
    if (periodic && std::cmp_greater_equal(Load(spec.core).periodic_vcpus(), kCoreLimits.tasks)) {
      return SS_FULL;
    }

    SS_ASSIGN_OR_RETURN(Offer offer, OfferFor(spec));
    const uint64_t now = node_.now_slot;
    if (drafted && !held_.vcpus().empty() &&
        (offer.verdict == SS_OVERLOAD || offer.verdict == SS_OVER_CAP)) {
      // The engine still counts what this plan gives up.
      offer = {.start_slot = now};
    }
    if (offer.verdict != SS_OK) return offer.verdict;
    // Accepted jobs can put a start off by minutes, during which the VM would not run at all.
    const uint64_t patience = kLongestStartWait / node_.grid().slot + Load(spec.core).cycle_slots();
    if (periodic && offer.start_slot > now + patience) return SS_BUSY;
    plan_.start_slots[spec.id] = offer.start_slot;
    return SS_OK;
  }

  absl::StatusOr<ss_verdict> Take(Seeker& seeker, int core) {
    std::optional<VcpuRecord> record = Propose(seeker, core);
    if (!record) return SS_OVER_CAP;
    VcpuSpec spec = SpecOf(request_.name(), *record);
    if (!IsUnchanged(seeker, record)) {
      const bool in_place = seeker.held != nullptr && seeker.held->spec.core == core &&
                            seeker.held->spec.vcpu_class == spec.vcpu_class &&
                            seeker.held->spec.table_key == spec.table_key;
      // One that the engine has lost keeps its id, which the store already knows.
      const bool restored = seeker.held == nullptr && spec.id != 0;
      if (!in_place && !restored) record->set_engine_id(spec.id = next_id_++);
      SS_ASSIGN_OR_RETURN(const ss_verdict verdict, Test(spec));
      if (verdict != SS_OK) return verdict;
    }
    seeker.record = *std::move(record);
    Draft(core).Add(spec);
    ++siblings_[core];
    return SS_OK;
  }

  // Nothing if it has found a core.
  std::optional<Failure> Place(Seeker& seeker) {
    Failure failure;
    const Bidders bidders = {.ask = [&](int core) { return Score(seeker, core); },
                             .commit =
                                 [&](int core) {
                                   const absl::StatusOr<ss_verdict> verdict = Take(seeker, core);
                                   failure.engine_error.Update(verdict.status());
                                   if (verdict.ok()) failure.verdicts[core] = *verdict;
                                   return verdict.ok() && *verdict == SS_OK;
                                 }};
    if (Negotiate(seeker.home, seeker.candidates, bidders)) return std::nullopt;
    return failure;
  }

  absl::StatusOr<VmPlan> GiveUp(const Seeker& seeker, const Failure& failure) const {
    const absl::Status& error = failure.engine_error;
    if (!error.ok() && !absl::IsUnimplemented(error)) return error;
    Obstacles obstacles;
    obstacles.verdicts = failure.verdicts;
    obstacles.unsupported = std::string(error.message());
    if (seeker.rooted) obstacles.rooted_on = seeker.record.core();
    obstacles.has_jobs = node_.records.HasJobs(seeker.record.engine_id());
    for (const int core : seeker.candidates) obstacles.candidates.emplace_back(core, &Load(core));
    return VmPlan{.refusal =
                      RefuseVcpu(node_, request_.name(), seeker.record.request(), obstacles)};
  }

  const Snapshot& node_;
  const v1::VmRequest& request_;
  const VmRecord& held_;
  const Answers& answers_;
  Aim aim_;
  VcpuId next_id_;
  // The cores that this plan has changed, and how many of the VM's vCPUs it has put on each.
  std::map<int, CoreLoad> drafts_;
  std::map<int, int64_t> siblings_;
  std::set<Question> questions_;
  VmPlan plan_;
};

}  // namespace

absl::StatusOr<VmPlan> PlanVm(const Snapshot& node, const v1::VmRequest& request,
                              const VmRecord& held, const Answers& answers) {
  SS_ASSIGN_OR_RETURN(VmPlan apart, Planner(node, request, held, answers, Aim::kApart).Plan());
  if (!apart.refusal || request.vcpus_size() == 1) return apart;
  SS_ASSIGN_OR_RETURN(VmPlan tight, Planner(node, request, held, answers, Aim::kTightest).Plan());
  return tight.refusal ? apart : tight;
}

}  // namespace slotshift::agent
