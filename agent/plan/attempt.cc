#include "agent/plan/attempt.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/model/installing.h"
#include "agent/model/vm_records.h"
#include "agent/negotiation/negotiation.h"
#include "agent/plan/splitting.h"
#include "agent/plan/vcpu_refusal.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// One vCPU while it is being placed.
struct Seeker {
  VcpuRecord record;
  // What the engine holds for it now, or null.
  const HeldVcpu* held = nullptr;
  std::optional<int> home;
  std::vector<int> candidates;
  // The cores that would be candidates, if they could keep a promise.
  std::vector<int> unfit;
  // It runs, so it has to keep its place in the engine or its promise would have a gap.
  bool runs = false;
  // By cycle length: nothing if the latency cannot be met at all.
  std::map<uint32_t, std::optional<Terms>> terms;
};

// Why no core took a vCPU.
struct Failure {
  std::map<int, ss_verdict> verdicts;
  absl::Status engine_error;
};

bool IsOn(const VcpuRecord& vcpu, int core) {
  const std::optional<Split> split = TermsOf(vcpu).split;
  return core == vcpu.core() || (split && core == split->second_core);
}

class Attempt {
 public:
  Attempt(const Snapshot& node, const v1::VmRequest& request, const VmRecord& held,
          const Approach& approach, Findings& findings)
      : node_(node),
        request_(request),
        held_(held),
        approach_(approach),
        draft_(node, findings),
        engine_(node, findings),
        effort_limit_(findings.effort + approach.effort),
        next_id_(node.records.next_id()) {
    if (approach.at_home) draft_.IgnoreCosts();
    engine_.IgnoreCosts();
  }

  absl::StatusOr<VmPlan> Plan() {
    for (const VcpuRecord& vcpu : held_.vcpus()) {
      const HeldVcpu* held = node_.holdings.Find(vcpu.engine_id());
      if (held == nullptr) continue;
      draft_.Remove(held->spec);
      lingering_.push_back(held->spec);
    }
    std::vector<Seeker> seekers;
    for (const v1::VcpuRequest& vcpu : request_.vcpus()) seekers.push_back(Introduce(vcpu));
    for (Seeker* seeker : HardestFirst(seekers)) {
      if (const std::optional<Failure> failure = Place(*seeker)) return GiveUp(*seeker, *failure);
    }
    for (Seeker& seeker : seekers) plan_.vcpus.push_back(std::move(seeker.record));
    if (!CanBeInstalled()) {
      StartAfreshWhereNoneRuns();
      if (!CanBeInstalled()) plan_ = {.refusal = RefuseSwap(request_.name())};
    }
    plan_.questions = draft_.questions();
    return std::move(plan_);
  }

 private:
  Seeker Introduce(const v1::VcpuRequest& request) const {
    Seeker seeker;
    bool may_leave = true;
    if (const VcpuRecord* old = FindVcpu(held_, request.id())) {
      seeker.record = *old;
      seeker.home = old->core();
      seeker.held = node_.holdings.Find(old->engine_id());
      // Best-effort time is no promise, and one of another class starts afresh.
      seeker.runs = seeker.held != nullptr && node_.holdings.IsOnline(seeker.held->spec) &&
                    (node_.records.HasJobs(old->engine_id()) ||
                     (old->has_thread() && IsReserved(request) &&
                      request.vcpu_class() == old->request().vcpu_class()));
      may_leave = !seeker.runs || (approach_.tenants != nullptr && IsPeriodic(request) &&
                                   IsPeriodic(old->request()) && !seeker.held->spec.terms.split &&
                                   old->request().deadline_us() == 0 &&
                                   request.deadline_us() == 0 && MayUse(request, old->core()));
    }
    *seeker.record.mutable_request() = request;
    const uint64_t key = TableKey(request_.name(), request.id());
    for (const auto& [core, load] : node_.holdings.loads()) {
      // A cpuset that has changed under a running vCPU is no reason to take its promise away.
      const bool allowed = seeker.runs && core == seeker.home
                               ? MayUse(request, core)
                               : may_leave && MayPlace(request, core, seeker);
      const bool has_entries =
          request.vcpu_class() != v1::VCPU_CLASS_TABLE || load.table().slots_by_key.contains(key);
      if (!load.online() || !allowed || !has_entries) continue;
      const bool barred = !node_.MayPromise(core) && IsNewPromise(request, core);
      (barred ? seeker.unfit : seeker.candidates).push_back(core);
    }
    if (std::ranges::count(seeker.candidates, seeker.home) == 0) seeker.home.reset();
    draft_.Spend(node_.holdings.loads().size() * kEffortOfACore);
    return seeker;
  }

  // What was promised stays so on its cores, and is restored wherever there is room.
  bool IsNewPromise(const v1::VcpuRequest& request, int core) const {
    if (request.vcpu_class() == v1::VCPU_CLASS_BEST_EFFORT) return false;
    const VcpuRecord* old = FindVcpu(held_, request.id());
    if (old == nullptr || request.vcpu_class() != old->request().vcpu_class() ||
        !AskForTheSame(request, old->request())) {
      return true;
    }
    return !IsOn(*old, core) && !Same(request, old->request());
  }

  // A node that is drained as a whole keeps what it has promised.
  bool MayPlace(const v1::VcpuRequest& request, int core, const Seeker& seeker) const {
    const std::optional<int> numa_node = node_.NumaNodeOf(core);
    const bool is_its_own = seeker.home && !seeker.record.outside() && IsOn(seeker.record, core);
    return node_.Suits(request, core) && (is_its_own || !node_.IsDrained(core)) &&
           (approach_.numa_nodes.empty() || !numa_node ||
            approach_.numa_nodes.contains(*numa_node));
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
  std::optional<Terms> TermsOn(Seeker& seeker, const CoreLoad& load) const {
    const v1::VcpuRequest& request = seeker.record.request();
    if (!IsPeriodic(request)) return Terms{};
    const auto [place, added] = seeker.terms.try_emplace(load.cycle_slots());
    if (added) {
      const auto terms = MapExactly(DemandOf(request), node_.TimingOf(load));
      if (terms.ok()) place->second = *terms;
    }
    return place->second;
  }

  // Whether what a vCPU was promised still serves on its cores. Other terms may be cheaper by now,
  // but only these are known to fit beside the others.
  bool StillServes(const Seeker& seeker, const VcpuRecord& granted) const {
    const Terms terms = TermsOf(granted);
    if (terms.split) {
      const int second = terms.split->second_core;
      const bool allowed = seeker.runs ? MayUse(seeker.record.request(), second)
                                       : std::ranges::count(seeker.candidates, second) != 0;
      if (!allowed) return false;
    }
    if (node_.holdings.InForce(held_.name(), granted)) return true;
    CoreTiming timing = node_.TimingOf(draft_.Load(granted.core()));
    // One that runs is put back as if the engine had never lost it.
    if (approach_.at_home && granted.has_thread()) timing.margin = node_.options.engine.margin;
    return terms.period_ticks != 0 && absl::Microseconds(granted.slot_us()) == timing.slot &&
           terms.SuitsCycle(timing.cycle_ticks()) &&
           (terms.InWholeSlots() || !timing.whole_slots) &&
           terms.LongestWait(timing) <= DemandOf(granted.request()).latency;
  }

  // The vCPU as it would be on this core.
  std::optional<VcpuRecord> Propose(Seeker& seeker, int core) const {
    const VcpuRecord* old = FindVcpu(held_, seeker.record.request().id());
    if (old != nullptr && core == old->core() && !old->outside() &&
        AskForTheSame(seeker.record.request(), old->request()) && StillServes(seeker, *old)) {
      return seeker.record;
    }
    const std::optional<Terms> terms = TermsOn(seeker, draft_.Load(core));
    if (!terms || (seeker.runs && seeker.held->spec.terms.split)) return std::nullopt;
    return Granted(seeker.record, core, *terms);
  }

  VcpuRecord Granted(VcpuRecord record, int core, const Terms& terms) const {
    record.set_core(core);
    record.clear_outside();
    SetTerms(terms, node_.TimingOf(draft_.Load(core)), record);
    return record;
  }

  bool IsUnchanged(const Seeker& seeker, const std::optional<VcpuRecord>& record) const {
    return record && seeker.held != nullptr &&
           SameTerms(seeker.held->spec, SpecOf(request_.name(), *record));
  }

  std::optional<int64_t> Score(Seeker& seeker, int core) const {
    const CoreLoad& load = draft_.Load(core);
    const auto siblings = siblings_.find(core);
    // One sibling outweighs any difference in load, and a flaw outweighs all siblings.
    const int64_t drawbacks =
        (!approach_.tight && siblings != siblings_.end() ? siblings->second << 32 : 0) +
        (node_.IsUnfit(core) ? int64_t{1} << 48 : 0);
    if (!IsPeriodic(seeker.record.request())) return int64_t{load.SlackEachPpm(1)} - drawbacks;
    const std::optional<Terms> terms = TermsOn(seeker, load);
    if (!terms || !load.StaysUnderCap(PartsOf(core, *terms).front())) return std::nullopt;
    const bool pack = approach_.tight || node_.options.placement == Placement::kPack;
    const int64_t free_ppm = load.FreePpm();
    return (pack ? -free_ppm : free_ppm) - terms->SharePpm() - drawbacks;
  }

  static bool ChangesInPlace(const Seeker& seeker, const VcpuSpec& spec) {
    if (seeker.held == nullptr) return false;
    const VcpuSpec& held = seeker.held->spec;
    if (held.vcpu_class != spec.vcpu_class || held.table_key != spec.table_key) return false;
    if (held.core == spec.core && held.terms == spec.terms) return true;
    return !held.terms.split && !spec.terms.split && (held.core == spec.core || seeker.runs);
  }

  absl::StatusOr<ss_verdict> Take(Seeker& seeker, std::optional<VcpuRecord> record) {
    if (!record) return SS_OVER_CAP;
    VcpuSpec spec = SpecOf(request_.name(), *record);
    if (IsUnchanged(seeker, record)) {
      std::erase(lingering_, seeker.held->spec);
    } else {
      if (const ss_verdict verdict = draft_.Test(spec); verdict != SS_OK) return verdict;
      const bool in_place = ChangesInPlace(seeker, spec);
      // One that the engine has lost keeps its id, which the store already knows.
      const bool restored = seeker.held == nullptr && spec.id != 0;
      if (!in_place) spec.id = 0;
      SS_ASSIGN_OR_RETURN(const Offer offer, draft_.Ask(spec));
      if (offer.verdict != SS_OK) return offer.verdict;
      if (!in_place && !restored) record->set_engine_id(next_id_++);
      plan_.start_slots[record->engine_id()] = offer.start_slot;
    }
    seeker.record = *std::move(record);
    draft_.Add(spec);
    for (const int core : CoresOf(spec)) ++siblings_[core];
    return SS_OK;
  }

  // Nothing if it has found a place.
  std::optional<Failure> Place(Seeker& seeker) {
    if (node_.IsOutside(seeker.record.request())) {
      LeaveOutside(seeker.record);
      return std::nullopt;
    }
    Failure failure;
    const auto takes = [&](int core, std::optional<VcpuRecord> record) {
      const absl::StatusOr<ss_verdict> verdict = Take(seeker, std::move(record));
      failure.engine_error.Update(verdict.status());
      if (verdict.ok()) failure.verdicts[core] = *verdict;
      return verdict.ok() && *verdict == SS_OK;
    };
    const auto takes_whole = [&](int core) { return takes(core, Propose(seeker, core)); };
    if (approach_.at_home) {
      return seeker.home && takes_whole(*seeker.home) ? std::nullopt : std::optional(failure);
    }
    const Bidders bidders = {.ask = [&](int core) { return Score(seeker, core); },
                             .commit = takes_whole};
    if (Negotiate(seeker.home, seeker.candidates, bidders)) return std::nullopt;
    if (!IsPeriodic(seeker.record.request()) || !failure.engine_error.ok()) return failure;
    if (const std::optional<int> core = MakeRoom(seeker); core && takes_whole(*core)) {
      return std::nullopt;
    }
    if (!approach_.splits || seeker.runs) return failure;
    VcpuSpec unplaced = SpecOf(request_.name(), seeker.record);
    unplaced.id = 0;
    const std::optional<VcpuSpec> split =
        FindSplit(draft_, unplaced, DemandOf(seeker.record.request()), seeker.candidates);
    if (split && takes(split->core, Granted(seeker.record, split->core, split->terms))) {
      return std::nullopt;
    }
    return failure;
  }

  void LeaveOutside(VcpuRecord& record) {
    if (!record.outside()) record.set_engine_id(next_id_++);
    record.set_outside(true);
    record.set_core(static_cast<int>(record.request().allowed_cores(0)));
    SetTerms({}, node_.TimingOf(node_.holdings.loads().begin()->second), record);
  }

  // Returns the core that it has freed.
  std::optional<int> MakeRoom(Seeker& seeker) {
    if (approach_.tenants == nullptr || draft_.effort() >= effort_limit_) return std::nullopt;
    RoomWanted wanted = {{}, lingering_, {}, effort_limit_ - draft_.effort()};
    for (const PlannedMove& move : plan_.moves) wanted.settled.insert(move.tenant.spec.id);
    for (const int core : seeker.candidates) {
      if (const std::optional<Terms> terms = TermsOn(seeker, draft_.Load(core))) {
        wanted.choices.push_back({.label = {}, .core = core, .terms = *terms});
      }
    }
    const std::optional<Room> room = FindRoom(draft_, *approach_.tenants, wanted);
    if (!room) return std::nullopt;
    for (const PlannedMove& move : room->moves) {
      // The search has heeded the answers that there are. This notes those that are missing.
      draft_.Ask(move.Arrived()).IgnoreError();
      for (Draft* draft : {&draft_, &engine_}) {
        draft->Remove(move.tenant.spec);
        draft->Add(move.Arrived());
      }
      plan_.moves.push_back(move);
    }
    return room->core;
  }

  // The engine changes one vCPU at a time, and those that swap places may each wait for the other.
  bool CanBeInstalled() const {
    if (lingering_.empty()) return true;
    Draft engine = engine_;
    const auto remove = [&](VcpuId id) {
      if (const HeldVcpu* held = node_.holdings.Find(id)) engine.Remove(held->spec);
      return absl::OkStatus();
    };
    const auto install = [&](const VcpuSpec& spec) {
      const HeldVcpu* held = node_.holdings.Find(spec.id);
      if (held != nullptr) engine.Remove(held->spec);
      const bool fits = engine.Test(spec) == SS_OK;
      if (fits || held != nullptr) engine.Add(fits ? spec : held->spec);
      return fits ? absl::OkStatus() : absl::AbortedError("");
    };
    VmRecord after;
    after.set_name(request_.name());
    after.mutable_vcpus()->Assign(plan_.vcpus.begin(), plan_.vcpus.end());
    return InstallChanges(node_.holdings, held_, after, {install, remove}).ok();
  }

  void StartAfreshWhereNoneRuns() {
    for (VcpuRecord& vcpu : plan_.vcpus) {
      if (vcpu.has_thread() || !IsPeriodic(vcpu.request()) ||
          node_.holdings.Find(vcpu.engine_id()) == nullptr) {
        continue;
      }
      auto start = plan_.start_slots.extract(vcpu.engine_id());
      if (start.empty()) continue;
      vcpu.set_engine_id(next_id_++);
      plan_.start_slots[vcpu.engine_id()] = start.mapped();
    }
  }

  absl::StatusOr<VmPlan> GiveUp(const Seeker& seeker, const Failure& failure) const {
    const absl::Status& error = failure.engine_error;
    if (!error.ok() && !absl::IsUnimplemented(error)) return error;
    Obstacles obstacles;
    obstacles.verdicts = failure.verdicts;
    obstacles.unfit = seeker.unfit;
    obstacles.unsupported = std::string(error.message());
    if (seeker.runs) obstacles.rooted_on = seeker.record.core();
    obstacles.is_split = seeker.runs && seeker.held->spec.terms.split;
    obstacles.has_jobs = node_.records.HasJobs(seeker.record.engine_id());
    for (const int core : seeker.candidates) {
      obstacles.candidates.emplace_back(core, &draft_.Load(core));
    }
    return VmPlan{
        .questions = draft_.questions(),
        .refusal = RefuseVcpu(node_, request_.name(), seeker.record.request(), obstacles)};
  }

  static constexpr uint64_t kEffortOfACore = 30;

  const Snapshot& node_;
  const v1::VmRequest& request_;
  const VmRecord& held_;
  const Approach& approach_;
  Draft draft_;
  // With the moves made, and the VM as it was.
  Draft engine_;
  const uint64_t effort_limit_;
  VcpuId next_id_;
  // What the engine holds for the VM, and the plan does not keep as it is.
  std::vector<VcpuSpec> lingering_;
  // How many of the VM's vCPUs the plan has put on each core.
  std::map<int, int64_t> siblings_;
  VmPlan plan_;
};

}  // namespace

absl::StatusOr<VmPlan> AttemptVm(const Snapshot& node, const v1::VmRequest& request,
                                 const VmRecord& held, const Approach& approach,
                                 Findings& findings) {
  return Attempt(node, request, held, approach, findings).Plan();
}

}  // namespace slotshift::agent
