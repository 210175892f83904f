#include "agent/maintenance/evacuation.h"

#include <algorithm>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "agent/model/vm_records.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

using Moves = std::vector<PlannedMove>;

// As Findings counts: some milliseconds for each search for room, and some tens for all else.
constexpr uint64_t kEffortOfMakingRoom = 500'000;
constexpr uint64_t kEffortOfBacktracking = 10'000'000;
constexpr uint64_t kEffortOfAChoice = 500;

// Of a vCPU that is no tenant. Empty if it can move all the same.
std::string WhyItStays(const Snapshot& node, const VmRecord& vm, const VcpuRecord& vcpu) {
  const v1::VcpuRequest& request = vcpu.request();
  const HeldVcpu* held = node.holdings.Find(vcpu.engine_id());
  if (held == nullptr || node.notes.unmet.contains(vm.name())) {
    return "has a promise that is not in force; see `slotctl status`";
  }
  if (request.has_core()) return "asks for this core; take `core` out of its reservation";
  if (request.vcpu_class() == v1::VCPU_CLASS_TABLE) return "is in this core's table; stop the VM";
  if (node.records.HasJobs(vcpu.engine_id())) return "has jobs pending; let them end";
  if (!IsPeriodic(request)) return "";
  if (held->spec.terms.split) return "is split over two cores; stop the VM";
  if (!node.engine.exact_terms) return "cannot be moved by this engine; stop the VM";
  if (held->start_slot > node.now_slot) return "has a change under way; try again";
  return "has a deadline that is too short to cover a move; lengthen it, or stop the VM";
}

class Evacuator {
 public:
  Evacuator(const Sketch& sketch, const std::set<int>& cores, Findings& findings)
      : sketch_(sketch), node_(sketch.node), excerpt_(node_, {}, true), start_(node_, findings) {
    for (const auto& [name, vm] : node_.records.vms()) {
      for (const VcpuRecord& vcpu : vm.vcpus()) {
        for (const int core : CoresOf(SpecOf(name, vcpu))) {
          if (!vcpu.outside() && cores.contains(core)) Sort(vm, vcpu, core);
        }
      }
    }
    std::ranges::stable_sort(leaving_, std::greater(),
                             [](const Tenant& tenant) { return tenant.spec.terms.SharePpm(); });
  }

  // The node's own placement is tried first, and names those that find no room.
  Evacuation Plan() && {
    std::vector<const Tenant*> homeless;
    Draft draft = start_;
    for (const Tenant& tenant : leaving_) {
      const std::vector<Moves> choices =
          ChoicesFor(tenant, draft, node_.options.placement == Placement::kPack);
      choices.empty() ? homeless.push_back(&tenant) : Take(choices.front(), draft);
    }
    if (!homeless.empty()) {
      plan_.moves.clear();
      effort_limit_ = start_.effort() + kEffortOfBacktracking;
      if (Backtrack(0, start_)) homeless.clear();
    }
    for (const Tenant* tenant : homeless) {
      Block(tenant->vm, tenant->request, tenant->spec.core,
            absl::StrCat("takes ", FormatUtilization(tenant->spec.terms.SharePpm()),
                         " of a core, and none that it may use has room for it"));
    }
    draft = start_;
    for (const PlannedMove& move : plan_.moves) {
      draft.Ask(move.Arrived()).IgnoreError();
      Shift(move, draft);
    }
    for (const Tenant& tenant : unreserved_) PlaceUnreserved(tenant, draft);
    plan_.questions = draft.questions();
    return std::move(plan_);
  }

 private:
  const std::vector<Tenant>& tenants() const { return *excerpt_.tenants(); }

  void Block(const std::string& vm, const v1::VcpuRequest& vcpu, int core, const std::string& why) {
    v1::DrainResponse::Obstacle& obstacle = plan_.obstacles.emplace_back();
    obstacle.set_vm(vm);
    obstacle.set_vcpu(vcpu.id());
    obstacle.set_core(core);
    obstacle.set_message(absl::StrCat(VcpuName(vm, vcpu.id()), " on core ", core, " ", why));
  }

  void Sort(const VmRecord& vm, const VcpuRecord& vcpu, int core) {
    const auto tenant = std::ranges::find(tenants(), vcpu.engine_id(),
                                          [](const Tenant& each) { return each.spec.id; });
    if (tenant != tenants().end() && node_.engine.exact_terms) {
      leaving_.push_back(*tenant);
    } else if (const std::string why = WhyItStays(node_, vm, vcpu); !why.empty()) {
      Block(vm.name(), vcpu.request(), core, why);
    } else {
      unreserved_.push_back({SpecOf(vm.name(), vcpu), vm.name(), vcpu.request()});
    }
  }

  static void Shift(const PlannedMove& move, Draft& draft) {
    draft.Remove(move.tenant.spec);
    draft.Add(move.Arrived());
  }

  void Take(const Moves& moves, Draft& draft) {
    for (const PlannedMove& move : moves) Shift(plan_.moves.emplace_back(move), draft);
  }

  // Near its memory, and apart from its siblings.
  std::pair<bool, bool> DrawbacksOf(const Tenant& tenant, int core) const {
    const auto is_there = [&](const VcpuRecord& vcpu) { return vcpu.core() == core; };
    const auto arrives = [&](const PlannedMove& move) {
      return move.core == core && move.tenant.vm == tenant.vm;
    };
    return {node_.NumaNodeOf(core) != node_.NumaNodeOf(tenant.spec.core),
            std::ranges::any_of(node_.records.FindVm(tenant.vm)->vcpus(), is_there) ||
                std::ranges::any_of(plan_.moves, arrives)};
  }

  // By the engine's answers so far, and by the costs.
  bool WouldBeTaken(const Moves& moves, Draft draft) const {
    for (const PlannedMove& move : moves) {
      if (draft.IsRuledOut(move.Arrived())) return false;
      Shift(move, draft);
    }
    if (!node_.engine.costs) return true;
    std::vector<VcpuSpec> arrived;
    for (const Moves* each : {&plan_.moves, &moves}) {
      for (const PlannedMove& move : *each) arrived.push_back(move.Arrived());
    }
    start_.Spend(node_.holdings.vcpus().size() * moves.size() * 10);
    return std::ranges::all_of(
        moves, [&](const PlannedMove& move) { return sketch_.CostsFit(move.core, arrived); });
  }

  // The best first. Each ends with the tenant's own move.
  std::vector<Moves> ChoicesFor(const Tenant& tenant, const Draft& draft, bool tight) const {
    std::multimap<std::tuple<std::pair<bool, bool>, int64_t>, Moves> ranked;
    RoomWanted wanted = {{}, {}, {}, kEffortOfMakingRoom};
    for (const auto& [core, load] : node_.holdings.loads()) {
      const PlannedMove move = {tenant, core};
      draft.Spend(kEffortOfAChoice);
      if (!load.online() || !node_.MayPlace(tenant.request, core) || !node_.MayPromise(core) ||
          !tenant.spec.terms.SuitsCycle(load.cycle_ticks())) {
        continue;
      }
      wanted.choices.push_back(move.Arrived());
      if (draft.Test(move.Arrived()) != SS_OK || !WouldBeTaken({move}, draft)) continue;
      const int64_t free_ppm = draft.Load(core).FreePpm();
      ranked.emplace(std::tuple(DrawbacksOf(tenant, core), tight ? free_ppm : -free_ppm),
                     Moves{move});
    }
    std::vector<Moves> choices;
    choices.reserve(ranked.size());
    for (auto& [rank, moves] : ranked) choices.push_back(std::move(moves));
    if (!choices.empty() || !node_.MovesVcpus()) return choices;

    for (const Tenant& other : leaving_) wanted.settled.insert(other.spec.id);
    for (const PlannedMove& move : plan_.moves) wanted.settled.insert(move.tenant.spec.id);
    if (std::optional<Room> room = FindRoom(draft, tenants(), wanted)) {
      room->moves.push_back({tenant, room->core});
      if (WouldBeTaken(room->moves, draft)) choices.push_back(std::move(room->moves));
    }
    return choices;
  }

  // NOLINTNEXTLINE(misc-no-recursion): one level for each vCPU that leaves.
  bool Backtrack(size_t next, const Draft& draft) {
    if (next == leaving_.size()) return true;
    const size_t made = plan_.moves.size();
    for (const Moves& choice : ChoicesFor(leaving_[next], draft, /*tight=*/true)) {
      Draft after = draft;
      Take(choice, after);
      if (Backtrack(next + 1, after)) return true;
      plan_.moves.resize(made);
      if (draft.effort() > effort_limit_) break;
    }
    return false;
  }

  void PlaceUnreserved(const Tenant& tenant, Draft& draft) {
    const bool takes_jobs = tenant.spec.vcpu_class == VcpuClass::kAperiodic;
    std::map<std::tuple<std::pair<bool, bool>, int64_t>, int> ranked;
    for (const auto& [core, load] : node_.holdings.loads()) {
      if (!load.online() || !node_.MayPlace(tenant.request, core) ||
          (takes_jobs && !node_.MayPromise(core))) {
        continue;
      }
      ranked.try_emplace({DrawbacksOf(tenant, core), -int64_t{draft.Load(core).SlackEachPpm(1)}},
                         core);
    }
    if (ranked.empty()) {
      Block(tenant.vm, tenant.request, tenant.spec.core, "may use no other core that is open");
    } else {
      Take({{tenant, ranked.begin()->second}}, draft);
    }
  }

  const Sketch& sketch_;
  const Snapshot& node_;
  const Excerpt excerpt_;
  const Draft start_;
  // The largest first.
  std::vector<Tenant> leaving_;
  std::vector<Tenant> unreserved_;
  uint64_t effort_limit_ = 0;
  Evacuation plan_;
};

}  // namespace

Evacuation PlanEvacuation(const Sketch& sketch, const std::set<int>& cores, Findings& findings) {
  return Evacuator(sketch, cores, findings).Plan();
}

}  // namespace slotshift::agent
