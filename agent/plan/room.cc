#include "agent/plan/room.h"

#include <algorithm>
#include <functional>
#include <string>
#include <tuple>

namespace slotshift::agent {
namespace {

constexpr int kMostMoves = 6;
// Of the cores that a tenant does not fit, it tries to free only the emptiest.
constexpr size_t kCoresToFree = 3;
constexpr uint64_t kEffortOfAStep = 40;
// The search goes by shares, and what it finds is then tested exactly. No tick is as small as this.
constexpr double kRounding = 1e-11;

double ShareOf(const Terms& terms) {
  return static_cast<double>(terms.budget_ticks) / terms.period_ticks;
}

class RoomSearch {
 public:
  RoomSearch(const Draft& draft, const std::vector<Tenant>& tenants, const RoomWanted& wanted)
      : draft_(draft), crowded_(draft), wanted_(wanted), limit_(draft.effort() + wanted.effort) {
    for (const VcpuSpec& spec : wanted.lingering) crowded_.Add(spec);
    for (const auto& [number, load] : draft.node().holdings.loads()) {
      if (!load.online()) continue;
      index_of_[number] = cores_.size();
      cores_.push_back({number, FreeShare(crowded_, number), {}});
    }
    movers_.reserve(tenants.size());
    for (const Tenant& tenant : tenants) {
      const auto home = index_of_.find(tenant.spec.core);
      if (home == index_of_.end() || wanted.settled.contains(tenant.spec.id)) continue;
      Mover& mover = movers_.emplace_back(Mover{&tenant, ShareOf(tenant.spec.terms), home->second});
      cores_[home->second].movers.push_back(&mover);
    }
    for (Core& core : cores_) std::ranges::stable_sort(core.movers, std::greater(), &Mover::share);
    draft.Spend(tenants.size() * kEffortOfAStep);
  }

  std::optional<Room> Run() {
    std::multimap<double, const VcpuSpec*> least_lacking_first;
    for (const VcpuSpec& choice : wanted_.choices) {
      least_lacking_first.emplace(ShareOf(choice.terms) - FreeShare(draft_, choice.core), &choice);
    }
    for (int moves = 1; moves <= kMostMoves; ++moves) {
      for (const auto& [lack, choice] : least_lacking_first) {
        const size_t core = index_of_.at(choice->core);
        choice_ = choice;
        goals_ = {{.core = core, .share = cores_[core].free + lack}};
        if (Solve(moves)) return Room{choice->core, moves_};
      }
    }
    return std::nullopt;
  }

 private:
  enum class Welcome : uint8_t { kNone, kBesideSibling, kAlone };

  struct Mover {
    const Tenant* tenant;
    double share;
    size_t home;
    bool chosen = false;
    // By core, once it has been looked at.
    std::vector<Welcome> welcome = {};
  };

  struct Core {
    int number;
    double free;
    // The largest first.
    std::vector<Mover*> movers;
  };

  // To have so much free on a core, for a mover or, with none, for the newcomer.
  struct Goal {
    size_t core;
    double share;
    Mover* mover = nullptr;
    // Those before it were tried for this goal in another order.
    size_t next_mover = 0;
  };

  static double FreeShare(const Draft& draft, int core) {
    const CoreLoad& load = draft.Load(core);
    return static_cast<double>(load.FreeTicks()) / static_cast<double>(load.cycle_ticks());
  }

  // It stays within its pins and its partition, and near its memory.
  const std::vector<Welcome>& WelcomeOf(Mover& mover) const {
    if (!mover.welcome.empty()) return mover.welcome;
    const Snapshot& node = draft_.node();
    const Tenant& tenant = *mover.tenant;
    for (const Core& core : cores_) {
      const bool allowed = core.number != tenant.spec.core &&
                           node.MayPlace(tenant.request, core.number) &&
                           node.MayPromise(core.number) &&
                           node.NumaNodeOf(core.number) == node.NumaNodeOf(tenant.spec.core) &&
                           tenant.spec.terms.SuitsCycle(draft_.Load(core.number).cycle_ticks());
      mover.welcome.push_back(allowed ? Welcome::kAlone : Welcome::kNone);
    }
    for (const Mover& other : movers_) {
      Welcome& welcome = mover.welcome[other.home];
      if (other.tenant->vm == tenant.vm) welcome = std::min(welcome, Welcome::kBesideSibling);
    }
    draft_.Spend(cores_.size() * kEffortOfAStep / 4 + movers_.size());
    return mover.welcome;
  }

  // The fullest core that it fits, those that it fits and that are being freed, and the emptiest.
  std::vector<size_t> Destinations(Mover& mover, bool may_free_them) const {
    const std::vector<Welcome>& welcome = WelcomeOf(mover);
    std::vector<size_t> roomy;
    std::vector<size_t> full;
    std::optional<size_t> tightest;
    const auto rank = [&](size_t core) { return std::tuple(welcome[core], -cores_[core].free); };
    for (size_t core = 0; core < cores_.size(); ++core) {
      if (welcome[core] == Welcome::kNone) continue;
      if (cores_[core].free + kRounding < mover.share) {
        if (may_free_them) full.push_back(core);
      } else if (std::ranges::count(goals_, core, &Goal::core) != 0 || IsInDoubt(core)) {
        roomy.push_back(core);
      } else if (!tightest || rank(core) > rank(*tightest)) {
        tightest = core;
      }
    }
    const size_t kept = std::min(full.size(), kCoresToFree);
    std::ranges::partial_sort(full, full.begin() + static_cast<ptrdiff_t>(kept), {},
                              [&](size_t core) { return std::pair(-cores_[core].free, core); });
    if (tightest) roomy.insert(roomy.begin(), *tightest);
    roomy.insert(roomy.end(), full.begin(), full.begin() + static_cast<ptrdiff_t>(kept));
    draft_.Spend(cores_.size() + kEffortOfAStep);
    return roomy;
  }

  // It has turned a mover down, so its share alone is no reason to overlook the other cores.
  bool IsInDoubt(size_t core) const { return doubtful_.contains(core); }

  // NOLINTBEGIN(misc-no-recursion): at most two levels for each of kMostMoves.
  bool Solve(int moves_left) {
    if (draft_.effort() > limit_) return false;
    const Goal goal = goals_.back();
    const double lack = goal.share - cores_[goal.core].free - kRounding;
    if (lack <= 0) return goal.mover == nullptr ? Holds() : Carry(goal, moves_left);
    const std::vector<Mover*>& movers = cores_[goal.core].movers;
    for (size_t i = goal.next_mover; i < movers.size(); ++i) {
      Mover& mover = *movers[i];
      if (mover.share * moves_left < lack) break;
      goals_.back().next_mover = i + 1;
      if (!mover.chosen && Evict(mover, moves_left - 1)) return true;
    }
    goals_.back() = goal;
    return false;
  }

  bool Evict(Mover& mover, int moves_left) {
    mover.chosen = true;
    for (const size_t core : Destinations(mover, moves_left > 0)) {
      goals_.push_back({core, mover.share, &mover});
      if (Solve(moves_left)) return true;
      goals_.pop_back();
    }
    mover.chosen = false;
    return false;
  }

  bool Carry(const Goal& goal, int moves_left) {
    const auto shift = [&](double share) {
      cores_[goal.mover->home].free += share;
      cores_[goal.core].free -= share;
    };
    shift(goal.share);
    goals_.pop_back();
    path_.push_back(goal);
    if (Solve(moves_left)) return true;
    path_.pop_back();
    goals_.push_back(goal);
    shift(-goal.share);
    return false;
  }
  // NOLINTEND(misc-no-recursion)

  // Beside tables and split vCPUs, shares do not decide.
  bool Holds() {
    Draft meanwhile = crowded_;
    Draft afterwards = draft_;
    moves_.clear();
    draft_.Spend(kEffortOfAStep * kEffortOfAStep);
    for (const Goal& step : path_) {
      const PlannedMove& move =
          moves_.emplace_back(PlannedMove{*step.mover->tenant, cores_[step.core].number});
      if (meanwhile.Test(move.Arrived()) != SS_OK || meanwhile.IsRuledOut(move.Arrived())) {
        doubtful_.insert(step.core);
        return false;
      }
      for (Draft* draft : {&meanwhile, &afterwards}) {
        draft->Remove(move.tenant.spec);
        draft->Add(move.Arrived());
      }
    }
    return !moves_.empty() && afterwards.Test(*choice_) == SS_OK;
  }

  const Draft& draft_;
  // With what lingers.
  Draft crowded_;
  const RoomWanted& wanted_;
  const uint64_t limit_;
  std::vector<Core> cores_;
  std::map<int, size_t> index_of_;
  std::vector<Mover> movers_;
  std::set<size_t> doubtful_;
  const VcpuSpec* choice_ = nullptr;
  std::vector<Goal> goals_;
  std::vector<Goal> path_;
  std::vector<PlannedMove> moves_;
};

}  // namespace

v1::Move PlannedMove::Described() const {
  v1::Move move;
  move.set_vm(tenant.vm);
  move.set_vcpu(tenant.request.id());
  move.set_from_core(tenant.spec.core);
  move.set_to_core(core);
  return move;
}

std::optional<Room> FindRoom(const Draft& draft, const std::vector<Tenant>& tenants,
                             const RoomWanted& wanted) {
  return RoomSearch(draft, tenants, wanted).Run();
}

}  // namespace slotshift::agent
