// Cores that take breathers. To the brute-force model each is a job that idle time works on.
#include <gtest/gtest.h>

#include <algorithm>
#include <optional>

#include "agent/negotiation/local_core.h"
#include "kmod/core/spare/spare.h"
#include "tests/core/dice.h"
#include "tests/core/model.h"
#include "tests/core/requests.h"

namespace slotshift::core_test {
namespace {

using agent::LocalCore;

struct BreatherTotals {
  int accepted = 0;
  int refused_for_breathers = 0;
  int lengthened = 0;
  int shortened = 0;
  uint64_t taken = 0;
};

Model Breathless(Model model) {
  model.breathers.clear();
  return model;
}

class BreathingHistory {
 public:
  BreathingHistory(uint32_t seed, BreatherTotals& totals)
      : dice_(seed),
        terms_{dice_.OneIn(4) ? 2U : 1U, dice_.Between(4, 11)},
        cycle_(dice_.Cycle()),
        core_(kRoomy, cycle_, SS_PPM),
        totals_(totals) {
    ss_take_breathers(&state(), terms_);
    core_.SetEnergy(dice_.Energy());
    model_.full_speed = 10;
    Replan(model_, Windows(), cycle_, 0);
  }

  void Play() {
    while (model_.now < 50 && !testing::Test::HasFailure()) {
      if (dice_.OneIn(4)) AddJob();
      if (dice_.OneIn(10)) AddTask();
      if (dice_.OneIn(20)) LoadTable();
      if (dice_.OneIn(5)) Remove();
      if (dice_.OneIn(15)) SetEnergy();
      Step();
    }
    for (const int64_t end = model_.Horizon(); model_.now < end && !testing::Test::HasFailure();) {
      Step();
    }
    totals_.taken += state().breathers.taken;
  }

 private:
  ss_core& state() { return core_.state(); }
  uint64_t Now() const { return model_.now; }
  ss_windows Windows() { return state().breathers.plan.after; }

  void Replan(Model& model, ss_windows windows, uint32_t cycle, int64_t start) const {
    model.cycle = std::max(cycle, windows.span);
    if (!model.breathers.empty()) {
      const Breathers& last = model.breathers.back();
      if (last.span == windows.span && last.count == windows.count) return;
      // While another change waits, none are owed until both have come.
      const int64_t end = last.start > tested_at_ ? std::min(start, last.start) : start;
      for (Breathers& old : model.breathers) old.end = std::min(old.end, end);
      start = std::max(start, last.start);
    }
    model.breathers.push_back({terms_.budget, windows.span, windows.count, start});
  }

  void Step() {
    if (state().decision.until <= Now()) CatchUp();
    const ss_decision decision = *ss_decide(&state(), dice_.OneIn(12));
    ASSERT_GT(decision.until, Now());
    for (const Job& job : model_.Jobs(model_.now)) {
      if (decision.action != SS_RUN) {
        if (job.kind == SS_BREATHERS) model_.Charge(job, model_.full_speed);
      } else if (job.kind == decision.job.kind && job.id == decision.job.id) {
        model_.Charge(job, decision.speed);
      }
    }
    model_.Tick();
    ASSERT_EQ(model_.missed, 0) << "at " << Now();
    // As in the module, the core need not hear of time until its decision ends.
    if (decision.until > Now() && dice_.OneIn(2)) return;
    CatchUp();
    ASSERT_EQ(state().missed + state().breathers.missed, 0);
    if (ss_spare_known(&state())) CompareSpareCapacities();
  }

  void CatchUp() { ss_advance(&state(), Now(), state().decision.speed); }

  void CompareSpareCapacities() {
    const uint64_t window_end =
        Windows().count == 0 ? 0 : ss_breather_at(Windows(), terms_.budget, 0, Now()).deadline;
    uint64_t sum = 0;
    for (const ss_interval& interval : model_.Intervals()) {
      sum += std::max<int64_t>(interval.spare, 0);
      // Up to the end of the present window, what was paid of its breather may not count yet.
      const uint64_t doubt = interval.end < window_end ? terms_.budget : 0;
      const uint64_t spare = ss_spare_until(&state(), interval.end);
      ASSERT_TRUE(spare <= sum && sum <= spare + doubt) << "at " << Now() << " " << interval;
    }
  }

  // Now and then some slots after the test.
  bool Commit(const ss_request& request, const ss_offer& offer) {
    state().hold = true;
    while (Now() < offer.earliest && dice_.OneIn(2)) Step();
    const ss_verdict verdict = core_.Commit(request, offer);
    state().hold = false;
    const bool replans = !ss_same_windows(offer.windows, Windows());
    EXPECT_TRUE(verdict == offer.verdict || (verdict == SS_STALE && replans));
    if (verdict == SS_OK) model_.Add(request, offer.start);
    return verdict == SS_OK;
  }

  void AddJob() {
    const uint64_t release = Now() + (dice_.OneIn(2) ? 0 : dice_.Between(0, 40));
    const uint32_t window = dice_.Between(1, 40);
    const ss_request job =
        JobRequest(next_id_++, release, release + window, dice_.Between(1, window));
    const auto fits = [&](Model model, uint64_t deadline, uint64_t wcet) {
      model.Add(JobRequest(job.who.id, release, deadline, wcet), release);
      return model.Feasible();
    };
    const ss_offer offer = core_.Test(job, Now());
    ASSERT_EQ(offer.verdict == SS_OK, fits(model_, job.deadline, job.wcet)) << "at " << Now();
    EXPECT_TRUE(offer.most_wcet == 0 || fits(model_, job.deadline, offer.most_wcet));
    EXPECT_FALSE(fits(model_, job.deadline, offer.most_wcet + 1));
    if (offer.verdict == SS_OK) {
      totals_.accepted += Commit(job, core_.Test(job, Now() + dice_.Between(0, 2))) ? 1 : 0;
      return;
    }
    totals_.refused_for_breathers += fits(Breathless(model_), job.deadline, job.wcet) ? 1 : 0;
    if (offer.earliest_deadline > Now() + 150) return;
    EXPECT_TRUE(fits(model_, offer.earliest_deadline, job.wcet));
    EXPECT_FALSE(fits(model_, offer.earliest_deadline - 1, job.wcet));
  }

  // Windows are lengthened only if there is no room in those that are wanted.
  void ExpectWantedWindowsIfTheyFit() {
    const ss_windows wanted = ss_windows_for(cycle_, terms_.window);
    if (ss_same_windows(wanted, Windows())) return;
    ++totals_.lengthened;
    Model steady = model_.Steady();
    Replan(steady, wanted, cycle_, 0);
    const bool has_table = !model_.tables.empty() && !model_.tables.back().entries.empty();
    EXPECT_FALSE(steady.Feasible() && (has_table || wanted.count == 1));
  }

  void AddTask() {
    const uint32_t period = dice_.DivisorOf(cycle_);
    const bool resize = !model_.tasks.empty() && dice_.OneIn(4);
    const ss_request task =
        TaskRequest(resize ? model_.tasks.back().id : next_id_++, dice_.Between(1, period), period);
    Model wanted = model_;
    wanted.Add(task, 0);
    tested_at_ = static_cast<int64_t>(state().now);
    const ss_offer offer = core_.Test(task, Now() + dice_.Between(0, 3));
    ASSERT_EQ(offer.verdict == SS_OK, wanted.Steady().Feasible());
    if (!Commit(task, offer)) return;
    Replan(model_, Windows(), cycle_, static_cast<int64_t>(offer.start));
    ExpectWantedWindowsIfTheyFit();
  }

  void LoadTable() {
    const uint32_t cycle = dice_.OneIn(2) ? dice_.Cycle() : cycle_;
    const std::vector<ss_table_entry> entries = dice_.Entries(cycle);
    ss_table_fault fault;
    tested_at_ = static_cast<int64_t>(state().now);
    const ss_offer offer = core_.LoadTable(cycle, entries, Now(), fault);
    if (offer.verdict != SS_OK) return;
    if (!model_.tables.empty()) model_.tables.back().end = static_cast<int64_t>(offer.swap_at);
    model_.tables.push_back({cycle, entries, static_cast<int64_t>(offer.start)});
    cycle_ = cycle;
    Replan(model_, Windows(), cycle_, static_cast<int64_t>(offer.start));
    ExpectWantedWindowsIfTheyFit();
  }

  void SetEnergy() {
    CatchUp();
    core_.SetEnergy(dice_.Energy());
  }

  void Remove() {
    const uint64_t id = dice_.Between(1, next_id_);
    const ss_windows before = Windows();
    CatchUp();
    tested_at_ = model_.now;
    core_.Remove(id);
    model_.Remove(id);
    totals_.shortened += ss_same_windows(before, Windows()) ? 0 : 1;
    Replan(model_, Windows(), cycle_, model_.now);
  }

  Dice dice_;
  ss_breather_terms terms_;
  uint32_t cycle_;
  LocalCore core_;
  Model model_;
  BreatherTotals& totals_;
  uint64_t next_id_ = 1;
  int64_t tested_at_ = 0;
};

TEST(BreatherProperty, EveryWindowHasOneAndAdmissionStaysExactUnderEveryPolicy) {
  BreatherTotals totals;
  for (uint32_t seed = 1; seed <= 400 && !HasFailure(); ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    BreathingHistory(seed, totals).Play();
  }
  EXPECT_GT(totals.accepted, 400);
  EXPECT_GT(totals.refused_for_breathers, 100);
  EXPECT_GT(totals.lengthened, 100);
  EXPECT_GT(totals.shortened, 20);
  EXPECT_GT(totals.taken, 1000);
}

LocalCore UsualCore(ss_policy policy, bool breathes = true) {
  LocalCore core(kRoomy, SS_DEFAULT_CYCLE, 950'000);
  if (breathes) ss_take_breathers(&core.state(), ss_breathers_for(1'000'000));
  core.SetEnergy(EnergyOf(policy, {4, 7, 8, 10}));
  return core;
}

struct Played {
  uint64_t longest_busy = 0;
  std::vector<uint64_t> timers;
};

Played PlayUntil(LocalCore& core, uint64_t end) {
  Played played;
  uint64_t busy = 0;
  for (ss_core& state = core.state(); state.now < end;) {
    const ss_decision decision = *ss_decide(&state, false);
    busy = decision.action == SS_RUN ? busy + decision.until - state.now : 0;
    played.longest_busy = std::max(played.longest_busy, busy);
    played.timers.push_back(decision.until);
    ss_advance(&state, std::min(decision.until, end), decision.speed);
  }
  EXPECT_EQ(core.state().missed, 0);
  return played;
}

std::vector<ss_request> AnyMix(Dice& dice, uint32_t most_percent, uint32_t longest_job) {
  std::vector<ss_request> mix;
  for (uint64_t id = dice.Between(1, 6); id > 0; --id) {
    const uint32_t period = dice.DivisorOf(SS_DEFAULT_CYCLE);
    const uint32_t budget =
        std::clamp(period * dice.Between(1, most_percent) / 100, 1U, longest_job);
    const uint64_t release = dice.Between(0, 3000);
    mix.push_back(dice.OneIn(3) ? JobRequest(id, release, release + period, budget)
                                : TaskRequest(id, budget, period));
  }
  return mix;
}

TEST(BreatherProperty, NoMixKeepsACoreBusyForTwoWindows) {
  int endless_without = 0;
  for (uint32_t seed = 1; seed <= 200 && !HasFailure(); ++seed) {
    Dice dice(seed);
    const ss_policy policy = dice.Energy().policy;
    LocalCore core = UsualCore(policy);
    LocalCore twin = UsualCore(policy, false);
    for (const ss_request& request : AnyMix(dice, 95, SS_DEFAULT_CYCLE)) {
      if (core.Admit(request, 0).verdict == SS_OK) twin.Admit(request, 0);
    }
    EXPECT_LT(PlayUntil(core, 10'000).longest_busy, 180) << "seed " << seed;
    endless_without += PlayUntil(twin, 10'000).longest_busy > 1000 ? 1 : 0;
  }
  EXPECT_GT(endless_without, 50);
}

TEST(BreatherProperty, ACoreWhoseTimersAreAlwaysLateStillTakesThem) {
  LocalCore core = UsualCore(SS_BSS);
  ASSERT_EQ(core.Admit(TaskRequest(1, 45, 90), 0).verdict, SS_OK);
  ss_core& state = core.state();
  uint64_t idle_at = 0;
  while (state.now < 10'000) {
    const ss_decision decision = *ss_decide(&state, false);
    const bool runs = decision.action == SS_RUN;
    if (!runs) idle_at = state.now;
    ss_advance(&state, decision.until + (runs ? 45 : 0), decision.speed);
    ASSERT_LT(state.now - idle_at, 1000);
  }
  EXPECT_GT(state.breathers.missed, 50);
}

TEST(BreatherProperty, ACoreThatFallsIdleByItselfTakesNoTimerForThem) {
  int compared = 0;
  for (uint32_t seed = 1; seed <= 200 && !HasFailure(); ++seed) {
    Dice dice(seed);
    LocalCore core = UsualCore(SS_BSS);
    LocalCore twin = UsualCore(SS_BSS, false);
    for (const ss_request& request : AnyMix(dice, 30, 60)) {
      if (core.Admit(request, 0).verdict == SS_OK) twin.Admit(request, 0);
    }
    const Played without = PlayUntil(twin, 10'000);
    if (without.longest_busy >= 90) continue;
    ++compared;
    EXPECT_EQ(PlayUntil(core, 10'000).timers, without.timers) << "seed " << seed;
  }
  EXPECT_GT(compared, 100);
}

TEST(Breathers, ALongJobStopsOnceInEveryWindowAndItsDeadlineHasToAllowForThat) {
  LocalCore core = UsualCore(SS_BSS);
  const ss_offer refused = core.Test(JobRequest(1, 0, 25'000, 25'000), 0);
  EXPECT_EQ(refused.most_wcet, 25'000 - 25'000 / 90);
  EXPECT_EQ(refused.earliest_deadline, 25'000 + 25'000 / 89);
  ASSERT_EQ(core.Admit(JobRequest(1, 0, 30'000, 25'000), 0).verdict, SS_OK);
  const Played played = PlayUntil(core, 40'000);
  EXPECT_EQ(played.longest_busy, 89);
  EXPECT_EQ(played.timers.back(), SS_NEVER);
}

TEST(Breathers, FitBesideTheUsualCapAtEverySlotLength) {
  for (uint64_t slot_ns = 100'000; slot_ns <= 10'000'000; slot_ns += 50'000) {
    LocalCore core(kRoomy, SS_DEFAULT_CYCLE, 950'000);
    ss_take_breathers(&core.state(), ss_breathers_for(slot_ns));
    ASSERT_EQ(core.Admit(TaskRequest(1, 19, 20), 0).verdict, SS_OK);
    EXPECT_FALSE(ss_short_of_breath(&core.state())) << slot_ns;
  }
}

TEST(Breathers, KeepTheFairServerOutAtEverySlotLength) {
  // Its 50 ms, and a tenth more for the real-time threads that run in a breather.
  constexpr uint64_t kOwedNs = 55'000'000;
  for (uint64_t slot_ns = 100'000; slot_ns <= 10'000'000; slot_ns += 50'000) {
    const ss_breather_terms terms = ss_breathers_beside_fair_server(slot_ns);
    LocalCore core(kRoomy, SS_DEFAULT_CYCLE, 900'000);
    ss_take_breathers(&core.state(), terms);
    ASSERT_EQ(core.Admit(TaskRequest(1, 9, 10), 0).verdict, SS_OK);
    EXPECT_FALSE(ss_short_of_breath(&core.state())) << slot_ns;
    // At worst its period starts just after a breather, and every later one comes last.
    const uint64_t windows = 1 + ss_divide_up(kOwedNs, terms.budget * slot_ns);
    EXPECT_LT(windows * (terms.window - terms.budget) * slot_ns, 949'000'000) << slot_ns;
  }
}

}  // namespace
}  // namespace slotshift::core_test
