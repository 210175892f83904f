// Random histories with guests that halt and wake at any tick, judged by the brute-force model.
#include <gtest/gtest.h>

#include <algorithm>
#include <deque>
#include <optional>
#include <set>
#include <utility>

#include "agent/negotiation/local_core.h"
#include "kmod/core/spare/spare.h"
#include "kmod/core/wakeups.h"
#include "tests/core/dice.h"
#include "tests/core/requests.h"
#include "tests/core/waking_model.h"

namespace slotshift::core_test {
namespace {

constexpr uint32_t kSlotBits = 2;
constexpr uint32_t kSlot = 1 << kSlotBits;

enum class Habit {
  kGreedy,
  kRestless,
  kSleepy,
  kWakesAtPeriodsEnd,
  kHaltsAtPeriodsStart,
  kTurnsGreedy,
  kCount
};

struct Totals {
  int at_once = 0;
  int ahead = 0;
  int without_timer = 0;
  int jobs = 0;
  int commits_under_hold = 0;
  int refunds = 0;
  int refused_refunds = 0;
  int slowed_wakeups = 0;
  int whole_budgets_kept = 0;
  int ticks_of_raising = 0;
  uint64_t breathers = 0;
};

struct Conditions {
  bool with_changes = false;
  bool slow_raises = false;
  bool with_claims = false;
  bool breathes = false;
};

Model EmptyPlan(int64_t cycle) {
  Model plan;
  plan.full_speed = 10;
  plan.cycle = cycle;
  return plan;
}

class History {
 public:
  History(uint32_t seed, Conditions conditions, Totals& totals)
      : dice_(seed),
        with_changes_(conditions.with_changes),
        with_claims_(conditions.with_claims),
        raise_ticks_(conditions.slow_raises ? dice_.Between(1, 2 * kSlot) : 0),
        clock_{kSlotBits, dice_.Between(0, 1)},
        plan_(EmptyPlan(dice_.Cycle() * kSlot)),
        model_(plan_, clock_),
        core_(kRoomy, plan_.cycle, SS_PPM, 0, clock_),
        totals_(totals) {
    if (conditions.breathes) ss_take_breathers(&state(), {1, dice_.Between(4, 11)});
    SetAnyEnergy();
    if (dice_.OneIn(3)) LoadTable();
    for (uint32_t i = dice_.Between(1, 6); i > 0; --i) Request(AnyTask(next_id_++), 0);
  }

  void Play() {
    while (plan_.now < 240 && !testing::Test::HasFailure()) {
      if (with_changes_) ChangeSomething();
      const std::optional<uint64_t> woken = StirGuests();
      const bool fresh = state().decision.until <= Now();
      if (fresh) CatchUp();
      if (dice_.OneIn(30) && !woken) ss_make_way(&state());
      const bool has_debts = state().owed > 0;
      const ss_decision decision = *ss_decide(&state(), dice_.OneIn(20));
      NoteRefund(decision);
      ASSERT_GT(decision.until, Now());
      // Slack is set aside for debts, which the model does not know.
      if (woken && !has_debts && state().breathers.terms.budget == 0) {
        ExpectServedAtOnce(*woken, decision);
      }
      if (fresh) ExpectNoTimerIfAllAreHalted(decision);
      if (decision.action == SS_RUN && decision.job.kind != SS_TABLE)
        unanswered_.erase(decision.job.id);
      CountBreath(decision);
      ExpectSpeedHasArrived(decision);
      ExpectNoSleepOverARelease(decision);
      PassKeepingWholeBudgets(decision);
    }
    CatchUp();
    EXPECT_EQ(state().missed, 0);
    totals_.breathers += state().breathers.taken;
  }

 private:
  struct Pending {
    ss_request request;
    ss_offer offer;
    uint64_t commit_at;
  };

  ss_core& state() { return core_.state(); }
  uint64_t Now() const { return plan_.now; }
  // As in the module, the core hears of time only when something happens.
  void CatchUp() {
    const ss_decision decision = state().decision;
    const bool robbed = with_claims_ && Now() > state().now && dice_.OneIn(2);
    if (robbed) ss_credit(&state(), {0, dice_.Between(1, 3 * kSlot), 0});
    const bool ran_out = ss_advance(&state(), Now(), decision.speed);
    NoteRefund(decision);
    totals_.refused_refunds += ran_out && robbed ? 1 : 0;
  }

  void NoteRefund(const ss_decision& decision) {
    const int64_t refund = std::exchange(state().repaid, 0);
    if (refund > 0) model_.Rob(decision, refund);
    totals_.refunds += refund > 0 ? 1 : 0;
  }

  void SetAnyEnergy() {
    ss_energy energy = dice_.Energy();
    energy.raise_ticks = raise_ticks_;
    core_.SetEnergy(energy);
  }

  void LoadTable() {
    const auto cycle = static_cast<uint32_t>(plan_.cycle / kSlot);
    std::vector<ss_table_entry> entries = dice_.Entries(cycle);
    ss_table_fault fault;
    if (core_.LoadTable(cycle, entries, 0, fault).verdict != SS_OK) return;
    for (ss_table_entry& entry : entries) {
      entry = {entry.release * kSlot, entry.deadline * kSlot, entry.wcet * kSlot, 0};
    }
    plan_.tables.push_back({plan_.cycle, entries});
  }

  // Budgets, and now and then periods, are finer than a slot.
  ss_request AnyTask(uint64_t id) {
    const uint32_t period = dice_.OneIn(4) ? dice_.DivisorOf(plan_.cycle)
                                           : dice_.DivisorOf(plan_.cycle / kSlot) * kSlot;
    ss_request task = TaskRequest(id, dice_.Between(1, (period + 1) / 2), period);
    if (dice_.OneIn(5)) {
      task.opens = dice_.Between(0, period - task.wcet);
      task.closes = dice_.Between(task.opens + task.wcet, period);
    }
    return task;
  }

  ss_request AnyJob() {
    const uint64_t release = Now() + (dice_.OneIn(2) ? 0 : dice_.Between(0, 30));
    const uint32_t slots = dice_.Between(1, dice_.OneIn(4) ? 30 : 6);
    return JobRequest(next_id_++, release, (release / kSlot + slots) * kSlot,
                      dice_.Between(1, slots * kSlot / 2));
  }

  // Tests now, and commits after a delay in which the guests go on.
  void Request(ss_request request, uint32_t delay) {
    request.who.owner = request.who.id;
    if (dice_.OneIn(2)) CatchUp();
    state().hold = delay > 0 && !dice_.OneIn(4);
    const uint64_t earliest =
        Now() + (delay > 0 ? delay + dice_.Between(0, 3) : 0) + (Now() > 0 ? raise_ticks_ : 0);
    pending_ = Pending{request, core_.Test(request, earliest), Now() + delay};
    if (delay == 0) Commit(*pending_);
  }

  void Commit(const Pending pending) {
    const ss_request& request = pending.request;
    const ss_verdict verdict = core_.Commit(request, pending.offer);
    const bool replans = !ss_same_windows(pending.offer.windows, state().breathers.plan.after);
    EXPECT_TRUE(verdict == pending.offer.verdict ||
                (verdict == SS_STALE && (!state().hold || replans)));
    totals_.commits_under_hold += verdict == SS_OK && state().hold ? 1 : 0;
    state().hold = false;
    pending_.reset();
    if (verdict != SS_OK) return;
    plan_.Add(request, pending.offer.start);
    totals_.jobs += request.who.kind == SS_APERIODIC ? 1 : 0;
    habits_.try_emplace(request.who.id,
                        static_cast<Habit>(dice_.Between(0, static_cast<int>(Habit::kCount) - 1)));
    if (model_.Halted(request.who.id)) {
      CatchUp();
      ss_halt(&state(), request.who.id);
    }
  }

  void ChangeSomething() {
    if (pending_) {
      if (pending_->commit_at == Now()) Commit(*pending_);
    } else if (dice_.OneIn(12)) {
      Request(AnyJob(), dice_.Between(0, 6));
    } else if (dice_.OneIn(60)) {
      const bool resize = !plan_.tasks.empty() && dice_.OneIn(2);
      Request(AnyTask(resize ? plan_.tasks.front().id : next_id_++), dice_.Between(0, 6));
    } else if (dice_.OneIn(80)) {
      const uint64_t id = dice_.Between(1, next_id_);
      CatchUp();
      core_.Remove(id);
      plan_.Remove(id);
    } else if (dice_.OneIn(80)) {
      CatchUp();
      SetAnyEnergy();
    }
  }

  bool WantsToChange(uint64_t id, Habit habit) {
    const auto task = std::ranges::find(plan_.tasks, id, &Task::id);
    const int64_t period = task == plan_.tasks.end() ? kSlot : task->period;
    const int64_t phase = plan_.now % period;
    const bool halted = model_.Halted(id);
    switch (habit) {
      case Habit::kRestless:
        return dice_.OneIn(2);
      case Habit::kSleepy:
        return dice_.OneIn(halted ? 25 : 3);
      case Habit::kWakesAtPeriodsEnd:
        return halted ? period - phase <= dice_.Between(1, 3) : dice_.OneIn(2 * period);
      case Habit::kHaltsAtPeriodsStart:
        return halted ? dice_.OneIn(period) : phase == 0 && dice_.OneIn(2);
      case Habit::kTurnsGreedy:
        return halted ? dice_.OneIn(60) : !woke_at_.contains(id);
      default:
        return false;
    }
  }

  // Returns the guest that woke, if just one did.
  std::optional<uint64_t> StirGuests() {
    std::vector<uint64_t> woken;
    for (const auto& [id, habit] : habits_) {
      if (!WantsToChange(id, habit)) continue;
      CatchUp();
      if (model_.Halted(id)) {
        model_.Wake(id);
        woke_at_[id] = Now();
        unanswered_.insert(id);
        if (!ss_wake(&state(), id)) continue;
        woken.push_back(id);
        NoteLively(id);
      } else {
        model_.Halt(id);
        ss_halt(&state(), id);
      }
    }
    return woken.size() == 1 ? std::optional(woken[0]) : std::nullopt;
  }

  void ExpectServedAtOnce(uint64_t id, const ss_decision& decision) {
    if (state().hold || !ss_spare_known(&state()) || !model_.NothingForbids(id)) return;
    // Slack is set aside for a raise, which the model does not know.
    if (raise_ticks_ > 0) return;
    ASSERT_TRUE(decision.action == SS_RUN && decision.job.kind != SS_TABLE) << "at " << Now();
    if (decision.job.id != id) {
      if (unanswered_.contains(decision.job.id)) return;
      // Besides one that woke earlier and has yet to run, only a guest that has itself just woken
      // may go on, and only for a moment.
      EXPECT_LE(decision.until, woke_at_[decision.job.id] + 6 * clock_.switch_ticks)
          << "guest " << id << " waits at " << Now();
      return;
    }
    ++totals_.at_once;
    totals_.ahead += decision.delays && decision.speed == plan_.full_speed ? 1 : 0;
    totals_.slowed_wakeups += decision.speed < plan_.full_speed ? 1 : 0;
  }

  void CountBreath(const ss_decision& decision) {
    const ss_breather_plan& plan = state().breathers.plan;
    if (plan.after.count == 0) return;
    const ss_breather window = ss_breather_at(plan.after, 1, kSlotBits, Now());
    idle_ticks_ = (Now() == window.release ? 0 : idle_ticks_) + (decision.action != SS_RUN ? 1 : 0);
    if (window.release >= plan.from && window.deadline == Now() + 1) {
      EXPECT_GE(idle_ticks_, kSlot) << "in the window that ends at " << window.deadline;
    }
  }

  void ExpectNoTimerIfAllAreHalted(const ss_decision& decision) {
    const auto halted = [&](const Task& task) { return model_.Halted(task.id); };
    if (!plan_.tables.empty() || state().aperiodic_count > 0 || state().hold ||
        !ss_spare_known(&state()) || !std::ranges::all_of(plan_.tasks, halted)) {
      return;
    }
    EXPECT_EQ(decision.until, SS_NEVER);
    ++totals_.without_timer;
  }

  // The slowest hardware that is allowed for: a speed is there once it has been asked for so long.
  void ExpectSpeedHasArrived(const ss_decision& decision) {
    asked_.push_back(decision.asks);
    if (asked_.size() > raise_ticks_ + 1) asked_.pop_front();
    if (decision.action != SS_RUN) return;
    EXPECT_LE(decision.speed, std::ranges::min(asked_)) << "at " << Now();
    totals_.ticks_of_raising += decision.speed < decision.asks ? 1 : 0;
  }

  void NoteLively(uint64_t id) {
    const auto own = [id](const Task& task) { return task.id == id; };
    if (std::ranges::count_if(plan_.tasks, own) != 1) return;
    lively_until_[id] = plan_.now + 8 * std::ranges::find_if(plan_.tasks, own)->period;
  }

  void ExpectNoSleepOverARelease(const ss_decision& decision) {
    if (decision.action != SS_SLEEP || state().energy.policy == SS_DPM) return;
    for (const Task& task : plan_.tasks) {
      if (plan_.now >= lively_until_[task.id] || model_.Halted(task.id)) continue;
      EXPECT_FALSE(task.start <= plan_.now && plan_.now < task.end &&
                   plan_.now % task.period == task.opens)
          << "guest " << task.id << " waits for a sleep to end at " << Now();
    }
  }

  void PassKeepingWholeBudgets(const ss_decision& decision) {
    // A slow raise is covered only for what is owed.
    const bool judged = raise_ticks_ == 0 && !with_changes_;
    if (judged && !model_.WholeBudgetsFit(0)) {
      for (const Job& job : plan_.Jobs(plan_.now)) cut_until_ = std::max(cut_until_, job.deadline);
    }
    const bool were_whole = judged && plan_.now >= cut_until_;
    model_.Pass(decision);
    if (!were_whole || decision.action != SS_RUN || decision.speed == plan_.full_speed) return;
    EXPECT_TRUE(model_.WholeBudgetsFit(static_cast<int64_t>(decision.deadline))) << "at " << Now();
    ++totals_.whole_budgets_kept;
  }

  Dice dice_;
  bool with_changes_;
  bool with_claims_;
  uint32_t raise_ticks_;
  ss_clock clock_;
  Model plan_;
  WakingModel model_;
  agent::LocalCore core_;
  Totals& totals_;
  std::map<uint64_t, Habit> habits_;
  std::map<uint64_t, uint64_t> woke_at_;
  std::set<uint64_t> unanswered_;
  std::map<uint64_t, int64_t> lively_until_;
  std::deque<uint32_t> asked_;
  // Up to here runs a job whose whole budget has not fitted at some time.
  int64_t cut_until_ = 0;
  std::optional<Pending> pending_;
  uint64_t next_id_ = 1;
  uint32_t idle_ticks_ = 0;
};

Totals PlaySeeds(uint32_t count, Conditions conditions) {
  Totals totals;
  for (uint32_t seed = 1; seed <= count && !testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    History(seed, conditions, totals).Play();
  }
  return totals;
}

TEST(WakeupProperty, GuestsAreServedAtOnceAndNobodyElsePaysUnderEveryPolicy) {
  const Totals totals = PlaySeeds(1500, {});
  EXPECT_GT(totals.at_once, 3000);
  EXPECT_GT(totals.ahead, 100);
  EXPECT_GT(totals.without_timer, 1000);
  EXPECT_GT(totals.slowed_wakeups, 1000);
  EXPECT_GT(totals.whole_budgets_kept, 1000);
}

TEST(WakeupProperty, PromisesHoldWhileWorkComesAndGoesAmongWakingGuests) {
  const Totals totals = PlaySeeds(1500, {.with_changes = true});
  EXPECT_GT(totals.jobs, 3000);
  EXPECT_GT(totals.commits_under_hold, 2000);
}

TEST(WakeupProperty, PromisesHoldWhenARaiseOfSpeedIsSlowToArrive) {
  for (const bool with_changes : {false, true}) {
    const Totals totals = PlaySeeds(700, {.with_changes = with_changes, .slow_raises = true});
    EXPECT_GT(totals.ticks_of_raising, 1000);
  }
}

TEST(WakeupProperty, ARefundIsServedInTimeAndNobodyElsePaysForIt) {
  for (const bool slow_raises : {false, true}) {
    const Totals totals =
        PlaySeeds(300, {.with_changes = true, .slow_raises = slow_raises, .with_claims = true});
    EXPECT_GT(totals.refunds, 500);
    EXPECT_GT(totals.refused_refunds, 500);
  }
}

TEST(WakeupProperty, AJobThatWasSlowedOffTheGridIsNotBookedInWholeSlotsAgain) {
  agent::LocalCore core(kRoomy, 16, SS_PPM, 0, {kSlotBits, 0});
  ss_core& state = core.state();
  core.Admit(TaskRequest(1, 1, 8), 0);
  core.Admit(TaskRequest(2, 6, 16), 0);
  ss_run_until(&state, 1);
  core.SetEnergy(EnergyOf(SS_DVFS, {7, 10}));
  for (const uint64_t tick : {4, 8}) ss_run_until(&state, tick);
  EXPECT_EQ(state.jobs[1].demand, 2);
}

TEST(WakeupProperty, EveryWindowHasItsBreatherAndNoGuestPaysForIt) {
  for (const bool slow_raises : {false, true}) {
    const Totals totals =
        PlaySeeds(400, {.with_changes = true, .slow_raises = slow_raises, .breathes = true});
    EXPECT_GT(totals.breathers, 200);
    EXPECT_GT(totals.without_timer, 40);
  }
}

}  // namespace
}  // namespace slotshift::core_test
